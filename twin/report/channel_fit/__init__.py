"""The words, figures and page of a channel fitted to a survey."""
