"""A study of `steered(ProximalAgent())` was once labelled "pbrl", and likewise for the rivals. It still carries on."""

import re

from pbrl_jax.core.types import Json

_FORMER_NAMES = {"ProximalAgent": "pbrl", "Td0Agent": "td0", "ObrAgent": "obr", "KlspiAgent": "klspi"}


def relabelled(stored: Json, asked: Json) -> Json:
    """The `stored` settings with the `asked` labels for those filters. Their options are compared all the same."""
    if isinstance(stored, dict) and isinstance(asked, dict):
        return {name: relabelled(value, asked.get(name)) for name, value in stored.items()}
    if isinstance(stored, list) and isinstance(asked, list) and len(stored) == len(asked):
        return list(map(relabelled, stored, asked))
    if isinstance(stored, str) and isinstance(asked, str):
        was, now = (re.split("[:,]", label)[0] for label in (stored, asked))
        return asked if _FORMER_NAMES.get(now) == was else stored
    return stored
