"""Write the GRC definitions of the beamforming blocks from their declared settings.

./run python scripts/make_grc.py
"""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from gnuradio.urglq.blocks.beamforming.settings import settings_of
from gnuradio.urglq.declarations import Setting

FOLDER = Path(__file__).resolve().parents[1] / "grc"
HEADER = "# Made by scripts/make_grc.py from the declared settings: change those, and run it.\n"

ON_THE_FACE = ("source", "look", "looks", "interferers", "snapshots", "method")  # the rest show once they are changed
HIDDEN_UNLESS = {
    "weights_output": "covariance_output",  # GRC numbers ports as if the hidden ones were there
    "apply_weights.snapshots": "source == 'stream'",
    "apply_weights.timing": "source == 'stream'",
}
SHOWN_WHEN_CHANGED = ("elevation", "bands", "forgetting", "signal", "training")
PASSED_AS = {"weights_output": "${covariance_output} and ${weights_output}"}
DEFAULTS = {"looks": "[10, -25]"}
EXAMPLES = {"interferers": {"None": "Automatic", "[-30, 40]": "[-30, 40]"}}
CHOICE_LABELS = {
    "gauss-legendre": "Gauss-Legendre",
    "sum": "Plain sum",
    "cvxpy": "CVXPY (slow)",
    "own": "Own window",
    "previous": "Previous window",
}
UNITS = {"degrees": "deg"}

M = "getattr(array, 'channels', array if isinstance(array, int) else 4)"
ARRAY = {"id": "array", "label": "Array", "dtype": "raw", "default": "urglq_array_0"}
CHANNELS = {"id": "channels", "label": "Channels", "dtype": "int", "default": "urglq_array_0.channels"}
FIRST_HELP = {
    "array": "Array: the id of an Array variable. For the method power-inversion, the number of channels will do.",
    "channels": "Channels: M, the number of elements (2 to 64).",
}
MESSAGES_HELP = """\
command: a dictionary or a (key . value) pair. Keys: {keys}.
weights: the weights w, for y = w^H x, as a complex vector. At most 200 a second.
status: sources, noise, SINR and doubts, for the Dashboard. At most 5 a second."""


def stream(label: str = "", **details: str) -> dict[str, Any]:
    """The details are expressions."""
    return ({"label": label} if label else {}) | {"dtype": "complex"} | {k: f"${{ {v} }}" for k, v in details.items()}


def message(name: str, **details: str) -> dict[str, Any]:
    return {"domain": "message", "id": name, "optional": True} | {k: f"${{ {v} }}" for k, v in details.items()}


@dataclass
class Block:
    name: str
    label: str
    first: dict[str, str]
    inputs: list[dict[str, Any]]
    outputs: list[dict[str, Any]]
    help: str
    settings: dict[str, Setting] = field(init=False)

    def __post_init__(self) -> None:
        everything = settings_of(self.name)
        self.settings = {name: everything[name] for name in (*ON_THE_FACE, *everything) if name in everything}


SAMPLE_INPUTS = [stream(multiplicity=f"{M} * (2 if training else 1)"), message("command")]
BLOCKS = [
    Block(
        "beamformer",
        "Beamformer",
        ARRAY,
        SAMPLE_INPUTS,
        [
            stream("beam"),
            stream("R", vlen=f"bands * {M} ** 2", hide="not covariance_output"),
            stream("w", vlen=f"bands * {M}", hide="not (covariance_output and weights_output)"),
            message("weights"),
            message("status"),
        ],
        f"""\
Keeps the signal from the look direction and nulls the jammers. This is Covariance, Weights and Apply Weights in one \
block: start here.

Inputs: one complex stream per element, in the array's order; then as many Training Inputs, if asked for.
beam: the clean stream, at the input rate. A signal from the look keeps its gain and phase on channel 0.
R, w: the column-major covariance and the weights of each window, if asked for. w is offered together with R.
{MESSAGES_HELP}""",
    ),
    Block(
        "multi_beamformer",
        "Multi-Beamformer",
        ARRAY,
        SAMPLE_INPUTS,
        [
            stream("beam", multiplicity="len(looks)"),
            stream("R", vlen=f"bands * {M} ** 2", hide="not covariance_output"),
            stream("w", vlen=f"len(looks) * bands * {M}", hide="not (covariance_output and weights_output)"),
            message("weights"),
            message("status"),
        ],
        f"""\
A Beamformer with one output for each look, from one covariance and one analysis. Each beam nulls the others' signals.

Inputs: one complex stream per element, in the array's order; then as many Training Inputs, if asked for.
beam: one clean stream for each look.
R, w: each window's column-major covariance, and the weights of one beam after another. w is offered together with R.
{MESSAGES_HELP} One for each beam, told apart by the key `beam`.""",
    ),
    Block(
        "covariance",
        "Covariance",
        CHANNELS,
        [stream(multiplicity="channels")],
        [stream("R", vlen="bands * channels ** 2")],
        """\
The sample covariance R[i, j] = mean(x_i conj(x_j)) of each window. A window with NaN or infinite samples gives zeros \
and a warning.

Inputs: one complex stream per element.
R: M x M values per window and band, column-major as in gr-doa.""",
    ),
    Block(
        "weights",
        "Weights",
        ARRAY,
        [
            stream("R", vlen=f"bands * {M} ** 2"),
            stream("T", vlen=f"bands * {M} ** 2", hide="not training"),
            message("command"),
        ],
        [stream("w", vlen=f"bands * {M}"), message("weights"), message("status")],
        f"""\
Turns each covariance into beamforming weights. A covariance that is zero or not finite gets the last good weights.

R: M x M values per band, column-major, from Covariance.
T: with Training Inputs, the same of the scene without the wanted signal.
w: M weights per band, for Apply Weights. Connect a Null Sink if only the messages are used.
{MESSAGES_HELP}""",
    ),
    Block(
        "apply_weights",
        "Apply Weights",
        CHANNELS,
        [
            stream(multiplicity="channels"),
            stream("w", vlen="bands * channels", hide="source != 'stream'"),
            message("weights", hide="source != 'message'"),
        ],
        [stream("beam")],
        """\
Combines the channels: y = w^H x.

Inputs: one complex stream per element.
w: one vector of M weights per band for each window, from Weights.
weights: the same as a message (a complex vector, or a PDU). Before the first, channel 0 passes alone.
beam: the combined stream, at the input rate.""",
    ),
]


def is_enum(each: Setting) -> bool:
    """GRC takes no variable for an enum, and so has no callback for one."""
    return bool(each.values.choices) and not each.live and not each.values.none


def parameter(block: Block, name: str, each: Setting) -> dict[str, Any]:
    values = each.values
    unit = f" ({UNITS.get(values.unit, values.unit)})" if values.unit else ""
    result: dict[str, Any] = {"id": name, "label": each.label + unit}
    if each.tab and block.first is ARRAY:
        result["category"] = each.tab
    dtypes = {float: "real", int: "int", bool: "bool", str: "string", list: "raw"}
    result["dtype"] = "enum" if is_enum(each) else "raw" if values.none else dtypes[values.type]
    result["default"] = (
        f"{each.default:g}" if isinstance(each.default, float) else DEFAULTS.get(name, str(each.default))
    )
    options = EXAMPLES.get(name, {})
    if values.type is bool:
        options = {"False": "No", "True": "Yes"}
    elif values.choices and values.none:
        options = {"None": values.none.capitalize()} | {repr(choice): choice for choice in values.choices}
    elif is_enum(each):
        options = {choice: CHOICE_LABELS.get(choice, choice.capitalize()) for choice in values.choices}
    elif values.choices:
        result["options"] = list(values.choices)
    if options:
        result |= {"options": list(options), "option_labels": list(options.values())}
    shown = "'none'" if name in ON_THE_FACE else "'part'"
    if name in SHOWN_WHEN_CHANGED:
        shown = f"'part' if {name} == {each.default!r} else 'none'"
    if condition := HIDDEN_UNLESS.get(f"{block.name}.{name}", HIDDEN_UNLESS.get(name)):
        shown = f"{shown} if {condition} else 'all'"
    return result | {"hide": f"${{ {shown} }}" if " " in shown else shown.strip("'")}


def definition(block: Block) -> str:
    settings, first = block.settings, block.first["id"]
    live = [name for name, each in settings.items() if each.live]
    arguments = [f"${{{first}}}"] + [
        f"{name}=" + PASSED_AS.get(name, f"'${{{name}}}'" if is_enum(each) else f"${{{name}}}")
        for name, each in settings.items()
    ]
    asserts = ["2 <= channels <= 64" if first == "channels" else "getattr(array, 'channels', array) >= 2"]
    asserts += [each.values.condition.format(name) for name, each in settings.items() if each.values.condition]
    lines = textwrap.wrap(", ".join(argument.replace(" ", "~") for argument in arguments) + ")", 108)
    templates: dict[str, Any] = {
        "imports": "from gnuradio import urglq",
        "make": "\n    ".join([f"urglq.{block.name}(", *lines]).replace("~", " "),
    }
    if live:
        templates["callbacks"] = [f"set_{name}(${{{name}}})" for name in ["array"] * (first == "array") + live]
    meanings = [FIRST_HELP[first], *(f"{each.label}: {each.description}." for each in settings.values())]
    content = {
        "id": f"urglq_{block.name}",
        "label": block.label,
        "category": "[URGLQ]/Beamforming",
        "flags": ["python"],
        "parameters": [block.first, *(parameter(block, name, each) for name, each in settings.items())],
        "inputs": block.inputs,
        "outputs": block.outputs,
        "asserts": [f"${{ {condition} }}" for condition in asserts],
        "templates": templates,
        "documentation": block.help.format(keys=", ".join(live)) + "\n\n" + "\n".join(meanings),
        "file_format": 1,
    }
    return HEADER + yaml.dump(content, Dumper=Dumper, sort_keys=False, width=1000)


class Dumper(yaml.SafeDumper):
    """Keeps text of several lines readable, and a list of words on one line."""

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        return super().represent_sequence(tag, sequence, all(isinstance(x, str) and "$" not in x for x in sequence))


def definitions() -> dict[Path, str]:
    return {FOLDER / f"urglq_{block.name}.block.yml": definition(block) for block in BLOCKS}


if __name__ == "__main__":
    for path, text in definitions().items():
        path.write_text(text)
