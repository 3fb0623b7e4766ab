"""Map the four source folders into the namespace package ``hetmacro``."""

from pathlib import Path

from setuptools import setup

FOLDERS = ["household", "equilibrium", "models", "analysis"]
ROOT = Path(__file__).parent
PACKAGES = sorted(
    ".".join(["hetmacro", *path.parent.relative_to(ROOT).parts])
    for folder in FOLDERS
    for path in (ROOT / folder).rglob("__init__.py")
)

setup(
    name="hetmacro",
    version="0.1.0",
    description="Heterogeneous-agent macroeconomic models that are right, fast and readable",
    long_description=Path(__file__).with_name("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    python_requires=">=3.11",
    packages=PACKAGES,
    package_dir={f"hetmacro.{folder}": folder for folder in FOLDERS},
    package_data={f"hetmacro.{folder}": ["py.typed"] for folder in FOLDERS},
    install_requires=[
        "EconModel>=0.16",
        "consav>=0.12",
        "numba>=0.60",
        "numpy>=1.26",
        "scipy>=1.12",
        "matplotlib>=3.8",
        "pandas>=2.2",
        "threadpoolctl>=3.1",
        "tqdm>=4.66",
        "joblib>=1.4",
        "emcee>=3.1.4",
        "openpyxl>=3.1",  # for writing the tables of results with to_excel
    ],
    extras_require={
        "cluster": ["distributed>=2024.8"],
        "diagnostics": ["arviz>=0.18"],
        "test": [
            "arviz>=0.18",
            "statsmodels>=0.14",
            "pytest>=8",
            "pytest-xdist>=3.5",
            "hypothesis>=6.100",
            "distributed>=2024.8",
            "nbclient>=0.10",
            "ipykernel>=6.29",
        ],
        "bench": ["sequence-jacobian==1.0.0", "quantecon>=0.11", "econ-ark>=0.17,<0.18", "dcegm"],
    },
    py_modules=["hetmacro_command"],
    entry_points={"console_scripts": ["hetmacro = hetmacro_command:main"]},
)
