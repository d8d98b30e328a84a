"""Help that shows arguments as the manual writes them. Typer's own adds braces and Python types."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

_GROUPS = {
    "The main job": ("plan", "run", "review"),
    "Corrections": ("rename", "withdraw", "reingest"),
    "Delivery": ("dip", "extract", "export", "send"),
    "The store": ("list", "verify", "ingest", "import", "arrange"),
    "Single steps": ("qc", "restructure", "describe", "report"),
    "This machine": ("doctor", "settings"),
}


class GroupedCommands(TyperGroup):
    """Lists the commands by what they are for, with the main job first."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each with the first sentence of its help."""
        for title, names in _GROUPS.items():
            present = [name for name in names if name in self.commands]
            with formatter.section(title):
                formatter.write_dl(
                    [(name.ljust(11), self.commands[name].get_short_help_str(64)) for name in present]
                )


class PlainCommand(TyperCommand):
    """A command whose help shows each argument by its metavar alone."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """The usage line, with the arguments before the options."""
        return [*(argument.metavar or "" for argument in self._arguments()), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """A section for the arguments that have any help, and one for the options."""
        arguments = [(argument.metavar, argument.help) for argument in self._arguments() if argument.help]
        options = [p.get_help_record(ctx) for p in self.get_params(ctx) if not isinstance(p, TyperArgument)]
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _arguments(self) -> list[TyperArgument]:
        return [parameter for parameter in self.params if isinstance(parameter, TyperArgument)]
