"""Members' private keys: one PEM file each, outside the warehouse, readable by their owner only."""

import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from greenlane.schemas.problems import refuse


def key_folder(path: Path | None = None) -> Path:
    """The folder given, else `GREENLANE_KEYS`, else `~/.greenlane/keys`."""
    return Path(path or os.environ.get("GREENLANE_KEYS") or "~/.greenlane/keys").expanduser()


def key_file(folder: Path, member: str) -> Path:
    """Where a member's private key is kept. Refuses a name that could not safely name a file."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", member):
        raise refuse(f"'{member}' cannot name a member", "Use up to 64 letters, digits, dots, dashes and underscores.")
    return folder / f"{member}.pem"


def ensure_key(folder: Path, member: str) -> Ed25519PrivateKey:
    """The member's key, which is made if there is none. A key is never overwritten."""
    file = key_file(folder, member)
    pem = Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    try:
        if not file.exists():
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The draft is private from its first byte, and is linked into place only when it is whole.
            with tempfile.NamedTemporaryFile(dir=folder) as draft, suppress(FileExistsError):
                draft.write(pem)
                draft.flush()
                os.fsync(draft.fileno())
                os.link(draft.name, file)
    except OSError as error:
        raise refuse(f"no key can be saved here ({error.strerror})", "Choose another --keys.", str(folder)) from None
    return load_key(folder, member)


def load_key(folder: Path, member: str) -> Ed25519PrivateKey:
    """A member's private key. Refuses one that others can read."""
    file = key_file(folder, member)
    try:
        if os.name == "posix" and file.stat().st_mode & 0o077:
            raise refuse("others have access to this private key", f"Run: chmod 600 {file}", str(file))
        key = serialization.load_pem_private_key(file.read_bytes(), password=None)
    except FileNotFoundError:
        remedy = f"Give --keys or GREENLANE_KEYS the folder that holds {file.name}."
        raise refuse(f"there is no key for member '{member}'", remedy, str(folder)) from None
    except OSError as error:
        raise refuse(f"this key cannot be read ({error.strerror})", "Check --keys and its owner.", str(file)) from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise refuse("this is not an unencrypted Ed25519 private key", "Restore it from a backup.", str(file))
    return key


def public_key(key: Ed25519PrivateKey) -> str:
    """The public half, in hexadecimal, as the ledger holds it."""
    return key.public_key().public_bytes_raw().hex()


def sign(key: Ed25519PrivateKey, digest: str) -> str:
    """The signature of a hash. Both are hexadecimal."""
    return key.sign(bytes.fromhex(digest)).hex()


def is_signed(public: str, digest: str, signature: str) -> bool:
    """Whether the holder of a public key signed a hash. All three are hexadecimal."""
    try:
        raw = bytes.fromhex(signature)
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public))
        key.verify(raw, bytes.fromhex(digest))
    except (InvalidSignature, ValueError):
        return False
    # Capitals or spaces would decode to the same bytes, but are an edit too.
    return raw.hex() == signature
