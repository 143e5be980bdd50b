"""One solve in a capped child process."""
