"""One module for each kind of result.

Functions named `*_lines` return lines for a terminal, `*_record` JSON values, `*_facts` pairs of a name
and a text, and `*_document` a `Document` for HTML or PDF.
"""
