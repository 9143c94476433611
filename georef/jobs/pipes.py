"""The standard input and output of a child process that answers its parent through them."""

from __future__ import annotations

import os


def private_pipes() -> tuple[int, int]:
    """Move both out of the libraries' reach, and give their new descriptors.

    A library's printing would garble the replies, and on Windows loading one waits for any read of the input.
    """
    requests, replies = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies
