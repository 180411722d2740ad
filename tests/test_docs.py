import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import pbrl_jax as pj
from pbrl_jax.filters.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")))}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
WITH_EXAMPLES = [
    pytest.param(name, marks=pytest.mark.slow if name == "own-data.md" else ())
    for name, text in TEXTS.items()
    if "```python" in text
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", TEXTS[page], re.DOTALL)), {})


def test_the_scenario_file_loads(tmp_path):
    import soundfile

    soundfile.write(tmp_path / "speech.wav", [0.1, -0.2, 0.3] * 100, 16_000)
    for name in ("before.csv", "after.csv"):
        (tmp_path / name).write_text("1\n0.5\n")
    (tmp_path / "scene.toml").write_text(re.search(r"```toml\n(.*?)```", TEXTS["scenarios.md"], re.DOTALL)[1])
    assert pj.load_scenario(tmp_path / "scene.toml").taps == 128


def test_links_lead_somewhere():
    links = [(name, link) for name, text in TEXTS.items() for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    assert not [(name, link) for name, link in links if not (PAGES[name].parent / link).exists()]


def test_the_table_of_methods_has_every_method():
    assert not [name for name in METHODS if f"| `{name}` |" not in TEXTS["methods.md"]]


# Programs are written against these. Add to the lists at each release, and never take a name away.
RELEASED = {
    "pbrl_jax": """
        DivergenceError InputError load_result load_scenario load_state make plot run run_channels save_result
        save_state simulate sweep
    """,
    "pbrl_jax.agents": "Agent EveryActionAgent KlspiAgent ObrAgent ProximalAgent Td0Agent",
    "pbrl_jax.bellman": """
        FourierFeatures Hyperslabs fourier_features gaussian_kernel hyperslab_mapping hyperslab_transform
        krasnoselskii_mann proximal_bellman proximal_bellman_transform ridge_weights soft_threshold
    """,
    "pbrl_jax.filters": """
        Filter Info apa apsa gmcc kbrl_rollout klspi lmp lmp_random lmp_threshold lms nlmm nlms obr pbrl pbrl_auto
        pbrl_lookahead rlm rlp_combination rls rmn td0
    """,
    "pbrl_jax.scenarios": "Scenario compose input_part noise_part paper switching system_part",
}


@pytest.mark.parametrize("package", RELEASED)
def test_every_released_name_exists_and_is_in_the_reference(package):
    pages = runpy.run_path(str(ROOT / "docs/tools/pages.py"))["reference_pages"]()
    paths = re.findall(r"^::: (\S+)$", "".join(pages.values()), re.MULTILINE)
    described = [pkgutil.resolve_name(path) for path in paths]
    module = pkgutil.resolve_name(package)
    assert not [name for name in RELEASED[package].split() if getattr(module, name) not in described]
