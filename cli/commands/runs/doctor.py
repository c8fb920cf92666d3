import typer


def doctor() -> None:
    """Say what this machine lacks for an emulation, and how to get it."""
    from cellcache.cli.printing import say
    from cellcache.emulation.preflight import examine

    findings = examine()
    for finding in findings:
        if finding.ok:
            say(f"ok       {finding.what}", "green")
        elif finding.required:
            say(f"MISSING  {finding.what}: {finding.cure}", "bold red")
        else:
            say(f"optional {finding.what} is missing: {finding.cure}", "yellow")
    if any(finding.required and not finding.ok for finding in findings):
        say("This machine cannot emulate yet. `cellcache simulate` and `solve` need none of this.")
        raise typer.Exit(2)
    say("This machine can emulate.")


def register(app: typer.Typer) -> None:
    app.command()(doctor)
