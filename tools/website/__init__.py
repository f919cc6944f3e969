"""What turns the notebooks into the site's pages and downloads."""
