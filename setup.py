"""Packaging. The folder `pipelines/` is installed as `ldp_pipelines`."""

from pathlib import Path

from setuptools import find_packages, setup

ROOT = Path(__file__).parent


def packages_under(folder: str, name: str) -> list[str]:
    return [name, *(f"{name}.{inner}" for inner in find_packages(str(ROOT / folder)))]


setup(
    name="ldp-transforms",
    version="0.1.0",
    description="Apache Beam transforms that find common values under local differential privacy",
    long_description=(ROOT / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    python_requires=">=3.10",
    packages=[
        *packages_under("ldp_transforms", "ldp_transforms"),
        *packages_under("pipelines", "ldp_pipelines"),
        "ldp_pipelines.runner_configs",
    ],
    package_dir={
        "ldp_transforms": "ldp_transforms",
        "ldp_pipelines": "pipelines",
        "ldp_pipelines.runner_configs": "runner_configs",
    },
    package_data={"": ["py.typed", "*.yaml", "*.html", "*.css", "*.js"]},
    install_requires=[
        "apache-beam>=2.69",
        "fastavro>=1.9",
        "msgspec>=0.19",
        "numpy>=1.26",
        "pyarrow>=18",
    ],
    extras_require={
        "dev": [
            "apache-beam[aws,yaml]",  # With a pandas that Beam's WriteToCsv works with.
            "build",
            "confluent-kafka",
            "deltalake",
            "hypothesis",
            "mypy",
            "prometheus-client",
            "pytest",
            "pytest-xdist",
            "ruff",
            "setuptools>=70.1",  # Builds wheels offline, for the packaging test.
            "types-PyYAML",
            "uv",  # Makes the other environments of the engines' tests quickly.
        ],
        "aws": ["apache-beam[aws]"],
        "delta": ["deltalake>=1.7"],
        "gcp": ["apache-beam[gcp]"],
        "benchmarks": ["duckdb", "matplotlib"],
        "kafka": ["confluent-kafka>=2.3"],
    },
    entry_points={"console_scripts": ["ldp-transforms = ldp_pipelines.cli:main"]},
)
