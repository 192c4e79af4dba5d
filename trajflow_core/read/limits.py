"""Bounds on what an input may cost. All lie well above real use, and docs/input.md states them."""

MB = 10**6
GB = 10**9

MAX_UPLOAD_BYTES = 1 * GB
"""All the files of one drop in the app. Files named on the command line have no such limit."""
MAX_UPLOAD_FILES = 20_000
MAX_UNPACKED_BYTES = 8 * GB
"""All that the archives of one input unpack to."""
MAX_PACKING_RATIO = 200
"""GPS data packs 3 to 30 times; a decompression bomb packs about 1,000 times."""
RATIO_FREE_BYTES = 50 * MB
"""Up to this size, any ratio is harmless."""
MAX_ARCHIVE_FILES = 100_000
"""The whole GeoLife data set has under 20,000."""
MAX_ARCHIVE_DEPTH = 3
"""Archives in archives: a zip of zips of .gpx.gz files."""
MAX_XML_DEPTH = 100
"""Elements in elements. GPX needs 7, and KML a few more than its folders."""
MAX_TRACK_TEXT_BYTES = 500 * MB
"""The names and other text of one file's tracks, which the reader repeats for each fix."""
MAX_FIT_BYTES = 20 * MB
"""A day's ride takes 3 MB. Decoded, a file takes 40 to 150 times its size in memory."""


def size_in_words(size: float) -> str:
    unit, name = (GB, "GB") if size >= GB else (MB, "MB") if size >= MB else (1000, "kB")
    return f"{size / unit:.1f}".removesuffix(".0") + f" {name}"
