import subprocess


def make_certificates(folder):
    """ca and stranger sign themselves, and ca signs switch. Each has a .pem and a .key."""
    for name, signer in (("ca", []), ("stranger", []), ("switch", ["-CA", "ca.pem", "-CAkey", "ca.key"])):
        command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([*command.split(), *files, *signer], cwd=folder, check=True, capture_output=True)
