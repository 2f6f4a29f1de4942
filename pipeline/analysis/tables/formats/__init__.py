"""Write a finished table as text, Markdown, CSV, JSON, HTML or LaTeX."""
