"""The past readings and strengths, for the plots of the status page."""
