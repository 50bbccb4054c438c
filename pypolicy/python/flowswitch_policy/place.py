"""Finds the line of the script that a message should name."""

from __future__ import annotations

import sys
import traceback
from types import FrameType

# The script's path as the user wrote it, which is also the file name of its code objects.
PATH = sys.argv[1]


class ScriptError(Exception):
    """A fault of the script that flowswitch has found. The text names the place."""


def current_place() -> str:
    """The innermost line of the script that is running now, as FILE:LINE."""
    frame: FrameType | None = sys._getframe()
    outermost = PATH
    while frame is not None:
        file = frame.f_code.co_filename
        if file == PATH:
            return f"{PATH}:{frame.f_lineno}"
        if not file.startswith("<"):
            outermost = f"{file}:{frame.f_lineno}"
        frame = frame.f_back
    return outermost


def describe(error: BaseException) -> str:
    """Says where the script raised `error`, and what it was."""
    if isinstance(error, ScriptError):
        return str(error)
    if isinstance(error, SyntaxError) and error.filename == PATH:
        return f"{PATH}:{error.lineno or 1}: {type(error).__name__}: {error.msg}"
    if isinstance(error, SystemExit):
        what = "the script called exit, but a policy must return"
    else:
        try:
            what = f"{type(error).__name__}: {error}".rstrip(": ")
        except Exception:
            what = type(error).__name__
    if isinstance(error, ModuleNotFoundError):
        what += (
            f" (the script runs in {sys.executable}; to use another Python, make the script's"
            " first line #!/path/to/venv/bin/python3)"
        )
    frames = [
        (frame.f_code, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith("<")
    ]
    if not frames:
        return f"{PATH}: {what}"
    own = [frame for frame in frames if frame[0].co_filename == PATH]
    (code, line), (innermost, innermost_line) = (own or frames)[-1], frames[-1]
    caller = frames[0][0].co_name
    during = "while the file was loaded" if caller == "<module>" else f"in {caller}"
    if innermost.co_filename != code.co_filename:
        what += f" (raised at {innermost.co_filename}:{innermost_line})"
    return f"{code.co_filename}:{line}: {during}: {what}"
