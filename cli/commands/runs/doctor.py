from dataclasses import replace

import typer


def doctor() -> None:
    """Say what this machine lacks for an emulation, and how to get it."""
    from cellcache.cli.printing import say
    from cellcache.emulation.preflight import examine, needed_programs
    from cellcache.emulation.virtual.kernel import built_kernel
    from cellcache.emulation.virtual.needs import examine_guest

    real, guest = examine(), examine_guest()
    for finding in (*real, *(replace(finding, required=False) for finding in guest)):
        if finding.ok:
            say(f"ok       {finding.what}", "green")
        elif finding.required:
            say(f"MISSING  {finding.what}: {finding.cure}", "bold red")
        else:
            say(f"optional {finding.what} is missing: {finding.cure}", "yellow")
    if not all(finding.ok for finding in (*needed_programs(), *guest)):
        say("This machine cannot play in virtual time.")
    elif built_kernel():
        say("This machine can play in virtual time, with --clock virtual.")
    else:
        say("This machine can play in virtual time. The first --clock virtual will build its kernel.")
    if any(finding.required and not finding.ok for finding in real):
        say("This machine cannot emulate in real time yet. `simulate` and `solve` need none of this.")
        raise typer.Exit(2)
    say("This machine can emulate.")


def register(app: typer.Typer) -> None:
    app.command()(doctor)
