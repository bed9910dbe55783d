"""Entry point for tools that expect one; the metadata are in pyproject.toml."""

from setuptools import setup

setup()
