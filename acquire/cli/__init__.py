"""The `shadelab` command. Each command imports what it needs when it runs, so that help is instant."""

import gc


def main() -> None:
    # Looking for cycles among freshly imported classes, and again at exit, is a fifth of a short command.
    gc.set_threshold(100_000)
    from acquire.cli.app import run

    try:
        run()
    finally:
        gc.freeze()
