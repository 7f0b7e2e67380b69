"""A crate as files for spreadsheets and DJ programs."""
