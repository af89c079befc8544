"""The tables and figures of Kiani et al., computed again, with the printed values beside ours."""
