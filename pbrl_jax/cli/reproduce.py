"""`pbrl-jax reproduce`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pbrl_jax.cli import flags
from pbrl_jax.cli.figures import expendable
from pbrl_jax.cli.groups import with_groups

if TYPE_CHECKING:
    from pbrl_jax.simulation.paper import PaperFigure
    from pbrl_jax.simulation.result import Result

_RUNS, _QUICK_RUNS = 100, 4
_SUFFIXES = (".png", ".pdf", ".csv")
_SUMMARY = "summary.csv"


@with_groups
def reproduce(
    *,
    quick: Annotated[bool, Option("--quick", help=f"A first look, from {_QUICK_RUNS} runs.")] = False,
    runs: Annotated[int | None, flags.whole(help=f"Independent realizations; {_RUNS} unless --quick.")] = None,
    steps: Annotated[int, flags.whole(help="Samples in each realization. The system changes halfway.")] = 40_000,
    seed: flags.Seed = 0,
    out: flags.Out = Path("results/reproduce"),
    overwrite: flags.Overwrite = False,
    machine: flags.MachineFlags,
) -> None:
    """Draw the paper's three figures, with every curve of their captions."""
    from pbrl_jax.cli.execute import finished, held
    from pbrl_jax.cli.machine import started
    from pbrl_jax.compat.earlier_study import FORMER_STARTS
    from pbrl_jax.io.storage.folder import earlier_folder
    from pbrl_jax.simulation.paper import FIGURES, PANELS, figures_with, methods_of, panel_scenario
    from pbrl_jax.simulation.study import prepare

    out = out.expanduser()
    if runs is None:
        runs = _QUICK_RUNS if quick else _RUNS
    earlier = earlier_folder(out, overwrite)
    figures = figures_with(FORMER_STARTS) if earlier else FIGURES
    with started(machine) as hardware:
        studies = {
            noise: prepare(
                methods_of(figures),
                panel_scenario(noise, steps),
                runs=runs,
                steps=steps,
                seed=seed,
                earlier=earlier,
                **hardware,
            )
            for noise in PANELS
        }
        settings = {noise: study.settings for noise, study in studies.items()}
        outputs = [_SUMMARY, *(figure.name + suffix for figure in figures for suffix in _SUFFIXES)]
        with held(out, {"command": "reproduce", **settings}, studies["stable"].versions, outputs, overwrite):
            results = {}
            for noise, study in studies.items():
                # Each panel's folder is a simulation's, so `pbrl-jax plot` and `load_result` read it.
                with finished(study, out / noise, "simulate", [], overwrite) as result:
                    if result is not None:
                        results[noise] = result
            if results:
                _write_figures(out, figures, results)
                _report(out, results)


def _write_figures(out: Path, figures: Sequence["PaperFigure"], results: dict[str, "Result"]) -> None:
    from pbrl_jax.io.storage.results import write_csv

    for figure in figures:
        png, pdf, csv = (out / (figure.name + suffix) for suffix in _SUFFIXES)
        with expendable(png):
            from pbrl_jax.plots.paper import save_paper_figure

            save_paper_figure(figure, results, png, pdf)
        methods = [curve.method for curve in figure.curves]
        rows = (
            [noise, *row]
            for noise, result in results.items()
            for row in zip(result.samples, *(result.mean_db(method).round(4) for method in methods), strict=True)
        )
        write_csv(csv, ["noise", "sample", *methods], rows)


def _report(out: Path, results: dict[str, "Result"]) -> None:
    from pbrl_jax.io.storage.results import write_summary
    from pbrl_jax.simulation.result import format_table

    tables = {noise: result.summary() for noise, result in results.items()}
    noises = [{"noise": noise} for noise, rows in tables.items() for _ in rows]
    write_summary(out / _SUMMARY, [row for rows in tables.values() for row in rows], noises)
    for noise, rows in tables.items():
        print(f"{noise.capitalize()} noise\n{format_table(rows)}\n")
    print(f"Figures and numbers: {out}")
