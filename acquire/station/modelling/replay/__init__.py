"""Runs a material's history again in order, to show what each level of caution would have saved and got wrong."""
