"""What `rules` and `when` allow, and the way from any point to an allowed one."""
