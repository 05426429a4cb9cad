"""The `shadelab` command. Each command imports what it needs when it runs, so that help is instant."""


def main() -> None:
    from acquire.cli.app import run

    run()
