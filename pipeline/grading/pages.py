"""A feedback page for each submission, and one page with all the essays.

nbgrader's own feedback page would run any HTML in a student's notebook, and load scripts from the
web. These escape all text, and load nothing.
"""

from typing import Any

from jinja2 import Environment

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>{{ title }}</title>
<style>
  body { font: 16px/1.5 sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em; }
  h1, h2, h3, p { overflow-wrap: anywhere; }
  pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f4f4; padding: 0.8em; }
  img { max-width: 100%; }
</style>
<h1>{{ title }}</h1>
"""
_FEEDBACK = """
<p>{{ row.student }}: {{ row.file }}</p>
{% if marks.our_error %}
<p>This was not marked, since the marking itself failed. That says nothing of the answers.</p>
<pre>{{ marks.our_error }}</pre>
{% else %}
<p>The checks give <b>{{ row.points }} of {{ row.out_of }} points</b>. Written answers are marked
by hand.{% if row.data != "none" %} The data was {{ row.data }}.{% endif %}</p>
{% for part in assignment.parts %}
<h2>Part {{ loop.index }}, <code>{{ part.function }}</code>:
{{ "%g" % marks.points[loop.index0] }} of {{ part.points }}</h2>
<pre>{{ marks.messages[loop.index0] }}</pre>
{% endfor %}
{% endif %}
"""
_ESSAYS = """
<p>This is each notebook's own text, as it was typed, with the figures that were saved in it.</p>
{% for assignment, submissions in essays | groupby("assignment") %}
<h2>{{ assignment }}</h2>
{% for each in submissions %}
<h3>{{ each.student }}: {{ each.file }}</h3>
{% for text in each.texts %}<pre>{{ text }}</pre>{% else %}<p>No written answer.</p>{% endfor %}
{% for picture in each.pictures %}
<img alt="A figure in this notebook" src="data:image/png;base64,{{ picture }}">
{% endfor %}
{% endfor %}
{% endfor %}
"""


def feedback(row: dict[str, Any], assignment: Any, marks: Any) -> bytes:
    title = f"Feedback on Assignment {assignment.number}"
    return _page(_FEEDBACK, title=title, row=row, assignment=assignment, marks=marks)


def essays(submissions: list[dict[str, Any]]) -> bytes:
    return _page(_ESSAYS, title="The written answers", essays=submissions)


def _page(body: str, **values: Any) -> bytes:
    template = Environment(autoescape=True, trim_blocks=True).from_string(_HEAD + body)
    return template.render(values).encode(errors="replace")
