"""`pbrl-jax simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pbrl_jax.cli import flags
from pbrl_jax.cli.figures import expendable, figure_line
from pbrl_jax.cli.groups import with_groups
from pbrl_jax.cli.painter import painter
from pbrl_jax.cli.plugins import load_plugins

if TYPE_CHECKING:
    from pbrl_jax.simulation.result import Result
    from pbrl_jax.simulation.study import Study

_DEFAULT_METHODS = ("pbrl", "lmp:p=1.25", "pbrl-lookahead", "pbrl-auto")


@with_groups
def simulate(
    *,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC", help=f"NAME or NAME:option=value,... Repeat it. Default: {', '.join(_DEFAULT_METHODS)}."
        ),
    ] = None,
    runs: flags.Runs = 100,
    steps: flags.Steps = 40_000,
    seed: flags.Seed = 0,
    record_every: flags.RecordEvery = None,
    metric: flags.Metric = "deviation",
    theory: Annotated[
        bool, Option("--theory", help="Also draw the predicted curves and the Cramer-Rao bound.")
    ] = False,
    mean_weights: Annotated[bool, Option("--mean-weights", help="Also store the mean weights, and draw them.")] = False,
    plugins: flags.Plugins = None,
    out: flags.Out = Path("results/simulate"),
    overwrite: flags.Overwrite = False,
    scene: flags.ScenarioFlags,
    machine: flags.MachineFlags,
) -> None:
    """Compare methods on the same random data. With no flags, this is the paper's experiment."""
    # With one core the second process would gain nothing, and of several processes only one draws.
    is_plain = metric == "deviation" and not theory
    with painter(ahead=is_plain and machine.cores != 1 and not machine.distributed and not machine.process_id) as paint:
        from pbrl_jax.cli.execute import finished
        from pbrl_jax.cli.machine import started
        from pbrl_jax.cli.scenario import scenario_from
        from pbrl_jax.compat.earlier_study import FORMER_METHODS
        from pbrl_jax.io.storage.folder import earlier_folder
        from pbrl_jax.io.storage.results import write_summary
        from pbrl_jax.simulation.result import format_table
        from pbrl_jax.simulation.study import prepare

        out = out.expanduser()
        earlier = earlier_folder(out, overwrite)
        methods = method or (FORMER_METHODS if earlier else _DEFAULT_METHODS)
        with started(machine) as hardware:
            load_plugins(plugins)
            study = prepare(
                methods,
                scenario_from(scene),
                runs=runs,
                steps=steps,
                seed=seed,
                record_every=record_every,
                mean_weights=mean_weights,
                earlier=earlier,
                **hardware,
            )
            outputs = ["summary.csv", "curves.png", *(["weights.png"] if mean_weights else [])]
            with finished(study, out, "simulate", outputs, overwrite) as result:
                if result is None:
                    return
                rows, predicted = result.summary(metric), ""
                write_summary(out / "summary.csv", rows, [{"metric": metric}] * len(rows))
                if is_plain:
                    paint(result, out / "curves.png")
                else:
                    predicted = _draw_curves(result, study if theory else None, metric, out / "curves.png")
                if mean_weights:
                    _draw_weights(result, out / "weights.png")
                print(f"{format_table(rows)}{predicted}{figure_line(out / 'curves.png')}")


def _draw_curves(result: "Result", to_predict: "Study | None", metric: str, path: Path) -> str:
    """Returns the lines about the predictions."""
    from pbrl_jax.cli.predictions import describe, predictions

    curves = predictions(to_predict, metric) if to_predict else {}
    with expendable(path):
        from pbrl_jax.plots import figure, style

        style.save(figure.plot(result, metric=metric, theory=curves), path)
    return describe(curves, metric)


def _draw_weights(result: "Result", path: Path) -> None:
    with expendable(path):
        from pbrl_jax.plots import figure, style

        style.save(figure.plot(result, metric="weights"), path)
