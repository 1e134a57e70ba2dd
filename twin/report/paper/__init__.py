"""The figures and the page of `twin paper`."""
