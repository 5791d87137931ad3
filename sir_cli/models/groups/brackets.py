"""Finds the names of parts, such as I[65+], in a text."""

import re

IN_GROUP = re.compile(r"([^\W\d]\w*)\[([^\[\]]*)\]")
