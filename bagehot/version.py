"""The release's version. Its middle number is the format of what it stores."""

VERSION = "0.4.0"
