"""The careful pass: runs in log coordinates, sent on legs by a kernel and judged between them."""
