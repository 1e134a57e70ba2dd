"""`twin gap`: what each of the paper's assumptions hides."""
