"""Run folders, and what is made from them: plots, the report and exports."""
