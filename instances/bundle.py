"""The instances and studies that come with Greenlane."""

from pathlib import Path

_HERE = Path(__file__).parent


def bundled_instances() -> dict[str, Path]:
    return {folder.name: folder for folder in sorted((_HERE / "bundled").iterdir()) if folder.is_dir()}


def bundled_studies() -> dict[str, Path]:
    return {file.stem: file for file in sorted((_HERE / "studies").glob("*.toml"))}
