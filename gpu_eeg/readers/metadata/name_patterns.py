"""Extract a cohort's metadata from its file names with ``--pattern``."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from gpu_eeg.errors import UsageError

_EXAMPLE = "'Subject{subject}_{condition}'"
_DOUBLE_EXTENSION = re.compile(r"(.+)\.(?:\w{2,4}\.(?:gz|bz2|xz|zip)|cdt\.\w{3})", re.IGNORECASE)


def recording_stem(path: Path) -> str:
    """A file's name without its extension, which may be a double one.

    >>> recording_stem(Path("night.1.fif.gz")), recording_stem(Path("night.1.edf"))
    ('night.1', 'night.1')
    """
    return found[1] if (found := _DOUBLE_EXTENSION.fullmatch(path.name)) else path.stem


@dataclass(frozen=True)
class Pattern:
    """Text with ``{field}`` and ``*`` that matches the end of a path, with any extension or none.

    >>> compile_pattern("{site}/S{subject}_*").match(Path("/eeg/oslo/S007_rest_1.edf"))
    {'site': 'oslo', 'subject': '007'}
    """

    text: str
    expression: re.Pattern[str]

    def match(self, path: Path) -> dict[str, str] | None:
        """Each field's text, or None if the name does not fit."""
        for name in (recording_stem(path), path.stem, path.name):
            tail = "/".join([*path.parts[:-1], name][-self.text.count("/") - 1 :])
            if found := self.expression.fullmatch(tail):
                return found.groupdict()
        return None


def compile_pattern(text: str, reserved: Collection[str] = ()) -> Pattern:
    """Check a pattern, whose fields may not take the `reserved` names."""
    pieces = re.split(r"\{([^{}]*)\}", text)
    fields = pieces[1::2]
    if not fields or any(brace in literal for literal in pieces[::2] for brace in "{}"):
        raise UsageError(f"--pattern {text!r} needs fields in pairs of braces, as in {_EXAMPLE}.")
    if "}{" in text:
        raise UsageError(
            f"--pattern {text!r} has two fields side by side, so it cannot tell where the first "
            f"ends. Put the text that separates them in between, as in {_EXAMPLE}."
        )
    expression = _literal(pieces[0])
    for position, (field, literal) in enumerate(zip(fields, pieces[2::2], strict=True)):
        if not field.isidentifier() or field.startswith("_"):
            raise UsageError(
                f"{{{field}}} in --pattern is not a name. Use letters, digits and _, "
                f"as in {_EXAMPLE}."
            )
        if field.casefold() in reserved:
            raise UsageError(f"The store itself uses the name {{{field}}}. Rename it in --pattern.")
        is_repeat = field in fields[:position]
        expression += f"(?P={field})" if is_repeat else f"(?P<{field}>[^/]+?)"
        expression += _literal(literal)
    return Pattern(text, re.compile(expression, re.IGNORECASE))


def _literal(text: str) -> str:
    return "[^/]*?".join(re.escape(part) for part in re.split(r"\*+", text))
