"""Commands for the web console's accounts."""

import getpass
import sys
from typing import Annotated

import typer

from acquire.cli.common import Format, FormatOption, fail_with, group, one_of, open_station, person, say, warn
from acquire.cli.output import print_rows

app = group("Accounts and API tokens for the web console.")


@app.command("set")
def set_account(
    context: typer.Context,
    name: str,
    role: Annotated[
        str, typer.Option(callback=one_of("viewer", "operator", "supervisor"), help="viewer, operator or supervisor.")
    ],
) -> None:
    """Make or change an account. The password is asked for, or read from standard input."""
    from acquire.station.records import accounts

    station = open_station(context)
    password = getpass.getpass() if person() else sys.stdin.readline().rstrip("\r\n")
    if person() and getpass.getpass("Again: ") != password:
        fail_with(["the two passwords differ"])
    warn(accounts.set_account(station, name, role, password))
    say(f"{name} can now log in as {role}. The console asks everyone to log in.")


@app.command("list")
def list_accounts(context: typer.Context, form: FormatOption = Format.table) -> None:
    """Names and roles."""
    from acquire.station.records import accounts

    print_rows(accounts.list_accounts(open_station(context)), form)


@app.command()
def token(context: typer.Context, name: str) -> None:
    """Print a new API token with this account's role. It cannot be shown again."""
    from acquire.station.records import accounts

    print(accounts.issue_token(open_station(context), name))


@app.command()
def revoke(context: typer.Context, name: str) -> None:
    """End an account's tokens and sessions."""
    from acquire.station.records import accounts

    accounts.remove(open_station(context), name, tokens_only=True)
    say(f"The tokens and sessions of {name} are void.")


@app.command()
def remove(context: typer.Context, name: str) -> None:
    """Remove an account. Its name stays in the audit trail."""
    from acquire.station.records import accounts

    station = open_station(context)
    accounts.remove(station, name)
    say(f"Removed {name}.")
    if not accounts.exist(station):
        say("With no account left, anyone at this machine may use the console.")
