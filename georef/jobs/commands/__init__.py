"""The job behind each command, under the command's name."""
