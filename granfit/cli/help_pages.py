"""What --help shows: commands and options under headings, and examples of each command's use."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

EXAMPLES = {
    "import": [
        'granfit import tests.xlsx --id my-sand --soil "My sand" --test-type oedometer --dry-run',
        'granfit import shear.csv --id shear --soil "My sand" --test-type triaxial --facts specimens.csv',
        "granfit import datasets/my-sand.toml --replace",
    ],
    "fetch": ["granfit fetch", "granfit fetch hochstetten"],
    "check": ["granfit check", "granfit check zeng-ottawa-sand"],
    "critical-state": ["granfit critical-state tong-cambria-sand-drained"],
    "edit": [
        "granfit edit --soil my-sand --set d50_mm=0.3 --set shape=rounded",
        "granfit edit my-sand --test loose --set relative_density=0.3",
        "granfit edit --table soils.xlsx",
    ],
    "exclude": [
        'granfit exclude my-sand --test loose --position 7 --reason "A misclick"',
        "granfit exclude my-sand --test loose --restore",
    ],
    "rename": ["granfit rename my-sand --to site-a", "granfit rename --soil my-sand --to site-sand --merge"],
    "remove": ["granfit remove my-sand", "granfit remove --soil my-sand"],
    "undo": ["granfit undo --list", "granfit undo"],
    "cite": ["granfit cite zeng-ottawa-sand", "granfit cite --mine --format bibtex --output data.bib"],
    "pack": ["granfit pack for-the-paper.zip", 'granfit pack toyoura.zip --soil "*toyoura*"'],
    "soils": ["granfit soils", "granfit soils zeng-ottawa-sand"],
    "datasets": ["granfit datasets", "granfit datasets zeng-ottawa-sand"],
    "models": ["granfit models", "granfit models bauer"],
    "run": ['granfit run --dataset "zeng-*" --model ecc --model bauer', "granfit run my-study.toml"],
    "sql": ['granfit sql "SELECT dataset_id, model, status FROM fits"'],
    "export": ["granfit export soil_parameters parameters.xlsx"],
    "compare": ["granfit compare zeng-ottawa-sand", "granfit compare --soil my-sand"],
    "correlate": ["granfit correlate ecc.eta angularity"],
    "table": ["granfit table ecc --format latex --output ecc.tex"],
    "predict": ["granfit predict vallejos --soil vallejos-toyoura --e0 0.9 --stress 100,1000,4000"],
    "design": [
        "granfit design --soil my-sand",
        "granfit design --soil my-sand --relative-density 0.65 --stress 150 --output sheet.html",
    ],
    "estimate": [
        "granfit estimate hypoplastic --e-min 0.6 --e-max 0.98 --phi-c 32",
        "granfit estimate hardening_soil --relative-density 0.7 --phi-c 33",
    ],
    "simulate": ["granfit simulate tong_sheng --soil tong-cambria-sand --p0 17200 --e0 0.52 --to 0.4"],
    "material": [
        "granfit material sanisand --soil dafalias-toyoura-sand --for opensees "
        "--void-ratio 0.8 --density 1.47"
    ],
    "breakage": ["granfit breakage my-sand --reference before"],
    "plot": [
        "granfit plot zeng-ottawa-sand --model ecc --output curves.pdf",
        "granfit plot ecc.eta angularity --width 85 --labels numbers --output eta.pdf",
    ],
    "report": ["granfit report", "granfit report --soil my-sand --output for-the-client"],
    "app": ["granfit app", "granfit app --port 8765 --no-browser"],
}


def heading_of(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    return getattr(parameter, "rich_help_panel", None) or "Options"


class CommandsByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            summary = (command.help or "").partition("\n\n")[0]
            sections.setdefault(getattr(command, "rich_help_panel", ""), []).append(
                (name.ljust(width), summary)
            )
        for heading, lines in sections.items():
            with formatter.section(heading):
                formatter.write_dl(lines)


class CommandWithExamples(TyperCommand):
    """Typer itself groups options only in its coloured help, which is slow to load."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            line = parameter.get_help_record(ctx)
            if line is not None:
                sections.setdefault(heading_of(parameter), []).append(line)
        for heading, lines in sections.items():
            with formatter.section(heading):
                formatter.write_dl(lines)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for example in EXAMPLES[str(self.name)]:
                # Not wrapped, so that it can be copied whole.
                formatter.write(f"  {example}\n")
