"""The two routes to HM's source archive: Debian's source package, and upstream."""

import http.client
import shutil
import urllib.request
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.process import run_tool

DEBIAN_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
_TIMEOUT_SECONDS = 60


def from_debian(suite: str, package: str, folder: Path) -> Path:
    """Download with an apt state of our own, which needs no root and leaves the system's alone."""
    if not (shutil.which("apt-get") and DEBIAN_KEYRING.exists()):
        raise HmrcError("this machine has no apt for Debian")
    for name in ("lists/partial", "cache/archives/partial", "no-parts"):
        (folder / name).mkdir(parents=True)
    state = f'Dir::State::lists "{folder}/lists";\nDir::Cache "{folder}/cache";\n'
    state += "#clear APT::Update::Post-Invoke;\n#clear APT::Update::Post-Invoke-Success;\n"
    config = folder / "apt.conf"
    config.write_text(state)
    private_apt = ["apt-get", "-c", str(config)]

    mirror = _debian_mirror(["apt-get"])
    if mirror is None:  # a new machine has no package lists to read it from
        run_tool("apt", [*private_apt, "update"])
        mirror = _debian_mirror(private_apt)
    if mirror is None:
        raise HmrcError("apt knows no Debian mirror")

    sources = folder / "sources.list"
    sources.write_text(f"deb-src [signed-by={DEBIAN_KEYRING}] {mirror} {suite} main\n")
    config.write_text(
        f'{state}Dir::Etc::sourcelist "{sources}";\nDir::Etc::sourceparts "{folder}/no-parts";\n'
    )
    run_tool("apt", [*private_apt, "update"])
    run_tool("apt", [*private_apt, "source", "--download-only", "--tar-only", package], folder)
    for archive in folder.glob(f"{package}_*.orig.tar.*"):
        return archive
    raise HmrcError(f"apt brought no archive of {package}")


def from_url(url: str, folder: Path) -> Path:
    archive = folder / "hm.tar.gz"
    try:
        with (
            urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response,
            archive.open("wb") as file,
        ):
            shutil.copyfileobj(response, file)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise HmrcError(f"{url}: {getattr(error, 'reason', error)}") from error
    return archive


def _debian_mirror(apt: list[str]) -> str | None:
    targets = run_tool("apt", [*apt, "indextargets", "--format", "$(REPO_URI) $(ORIGIN) $(LABEL)"])
    rows = (line.split() for line in targets.splitlines())
    return next((row[0] for row in rows if row[1:] == ["Debian", "Debian"]), None)
