"""The version, which is part of every result's hash."""

VERSION = "0.2.0"
