"""From positions and times to stations and slots."""
