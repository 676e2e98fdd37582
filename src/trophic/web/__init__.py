"""Who eats whom: webs, their structure and their generators."""
