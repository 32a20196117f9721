"""The `islands` command: a thin layer over the library."""


def main() -> None:
    from islands.cli.app import run_command

    run_command()
