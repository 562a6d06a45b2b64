"""One file that holds all of a site's data, made while the services run."""
