"""Who eats whom: webs, their structure, and the balance of their field data."""
