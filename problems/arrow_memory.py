"""Hands a file's content to Arrow's readers in memory that Arrow owns."""

import pyarrow as pa


def arrow_copy(content: bytes) -> pa.Buffer:
    """A copy that Arrow's threads can free without Python.

    They may drop what they read after the call has returned. To free Python's memory they need
    the GIL, and asking for it while Python exits aborts the process (Arrow issue 34314).
    """
    sink = pa.BufferOutputStream()
    sink.write(content)
    return sink.getvalue()
