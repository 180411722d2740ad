"""Adaptive filters. Each method has a constructor here, with `_` for `-`: `lmp(p=1.25)`, `pbrl_auto()`.

In the formulas, w is the weights, x the regressor, y the desired value, and e = y - w . x the error before the update.
On complex data the prediction is still w . x, with no conjugate. A step goes along conj(x), and sign(e) is e / |e|.
"""

from pbrl_jax.filters.auto.filter import pbrl_auto
from pbrl_jax.filters.base import Filter, Info
from pbrl_jax.filters.classical.apa import apa
from pbrl_jax.filters.classical.gngd import gngd
from pbrl_jax.filters.classical.ipnlms import ipnlms
from pbrl_jax.filters.classical.lmf import lmf
from pbrl_jax.filters.classical.lms import lms
from pbrl_jax.filters.classical.nlmf import nlmf
from pbrl_jax.filters.classical.nlms import nlms
from pbrl_jax.filters.classical.rls import rls
from pbrl_jax.filters.classical.vslms import vslms
from pbrl_jax.filters.frequency.fdaf import fdaf
from pbrl_jax.filters.frequency.fdkf import fdkf
from pbrl_jax.filters.learned.advantage import pbrl_advantage
from pbrl_jax.filters.learned.lookahead import pbrl_lookahead
from pbrl_jax.filters.learned.rivals import klspi, obr, td0
from pbrl_jax.filters.learned.rollout import kbrl_rollout
from pbrl_jax.filters.learned.steered import pbrl, steered
from pbrl_jax.filters.robust.apsa import apsa
from pbrl_jax.filters.robust.gmcc import gmcc
from pbrl_jax.filters.robust.lmp import lmp, lmp_random
from pbrl_jax.filters.robust.lmp_threshold import lmp_threshold
from pbrl_jax.filters.robust.log_cosh import log_cosh
from pbrl_jax.filters.robust.nlmm import nlmm
from pbrl_jax.filters.robust.rlm import rlm
from pbrl_jax.filters.robust.rlp_combination import rlp_combination
from pbrl_jax.filters.robust.rmn import rmn
from pbrl_jax.filters.robust.robust_kalman import robust_kalman
from pbrl_jax.filters.robust.sign_sign import sign_sign
from pbrl_jax.filters.update_rule import custom

# isort: split
# The registry is made of the constructors above. Programs may have found these two names here.
from pbrl_jax.filters.registry import METHODS, make  # noqa: F401

__all__ = [
    "Filter",
    "Info",
    "apa",
    "apsa",
    "custom",
    "fdaf",
    "fdkf",
    "gmcc",
    "gngd",
    "ipnlms",
    "kbrl_rollout",
    "klspi",
    "lmf",
    "lmp",
    "lmp_random",
    "lmp_threshold",
    "lms",
    "log_cosh",
    "nlmf",
    "nlmm",
    "nlms",
    "obr",
    "pbrl",
    "pbrl_advantage",
    "pbrl_auto",
    "pbrl_lookahead",
    "rlm",
    "rlp_combination",
    "rls",
    "rmn",
    "robust_kalman",
    "sign_sign",
    "steered",
    "td0",
    "vslms",
]
