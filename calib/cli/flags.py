"""The flags of the running command: how messages name them, and what a repeated one means."""

from collections import Counter
from typing import Any

from typer import BadParameter, Exit
from typer.core import TyperCommand

from calib.cli import output
from forward.support.wording import spelled

_ARGUMENTS = {
    "--activation-times": "activation_map",
    "--axis": "axis_deg",
    "--format": "formats",
    "--fusion": "fusion_ms",
    "--layer": "layer_mm",
    "--lead": "leads",
    "--qrs": "qrs_ms",
    "--spacing": "spacing_mm",
    "--torso-spacing": "torso_spacing_mm",
    "--voxel-size": "voxel_size_mm",
}
"""The flags whose argument in Python has another name."""


class Command(TyperCommand):
    """A command whose messages name its own flags, and that warns of a flag given twice."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse `args`, note any repeated flag, and exit with one line if a value is bad."""
        try:
            *_, given = self.make_parser(ctx).parse_args(args=list(args))
            ctx.allow_extra_args = True  # to be refused below, with a remedy
            rest = super().parse_args(ctx, args)
        except BadParameter as error:
            output.tell(f"error: {error.format_message().replace('Value error, ', '')}")
            raise Exit(2) from None
        if rest:
            output.tell(
                f"error: {rest[0]} follows no flag. Put each file or value after its flag, as "
                f"{ctx.command_path} --help lists them."
            )
            raise Exit(2)
        ctx.meta["warnings"] = [
            f"{option.opts[0]} was given {count} times. Only the last one counts."
            for option, count in Counter(given).items()
            if count > 1 and not option.multiple
        ]
        ctx.meta["typed"] = [option.opts[0] for option in given]
        return rest

    def invoke(self, ctx: Any) -> Any:
        """Run the command, with arguments worded as its flags in every message."""
        with spelled(self._spellings()), output.warning_of(ctx.meta["warnings"], ctx.meta["typed"]):
            return super().invoke(ctx)

    def _spellings(self) -> dict[str, str]:
        spellings = {}
        for option in self.params:
            if (flag := option.opts[0]).startswith("--"):
                name = _ARGUMENTS.get(flag, flag[2:].replace("-", "_"))
                spellings[name] = flag
                if getattr(option, "is_flag", False):
                    spellings[f"{name}=True"] = flag
                for negative in option.secondary_opts:
                    spellings[f"{name}=False"] = negative
        return spellings
