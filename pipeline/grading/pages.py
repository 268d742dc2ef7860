"""A feedback page for each submission, and one page with all the essays.

Jupyter's own export would run any HTML in a student's notebook, and load scripts from the web.
These pages clean all that a student wrote, and load nothing.
"""

from typing import Any

from jinja2 import Environment

from pipeline.grading import rendering

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{{ title }}</title>
<style>
  body { font: 16px/1.5 sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em; }
  h1, h2, h3, p { overflow-wrap: anywhere; }
  pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f4f4; padding: 0.8em; }
  img { display: block; max-width: 100%; }
  article { border-left: 3px solid #ccc; padding-left: 1em; margin: 1em 0; overflow-x: auto; }
  article :is(h1, h2, h3) { font-size: 1em; }
  table { border-collapse: collapse; }
  td, th { border: 1px solid #ddd; padding: 0.2em 0.6em; }
  small, summary { color: #555; }
</style>
<h1>{{ title }}</h1>
"""
_FEEDBACK = """
<p>{{ row.student }}: {{ row.file }}</p>
{% if marks.our_error %}
<p>This was not marked, since the marking itself failed. That says nothing of the answers.</p>
<pre>{{ marks.our_error }}</pre>
{% else %}
<p>{% if row.points %}The checks give <b>{{ row.points }} of {{ row.out_of }} points</b>.{% else %}
The checks could not decide every part, so your lecturer will look.{% endif %} Written answers are
marked by hand.{% if row.data != "none" %} The data was {{ row.data }}.{% endif %}</p>
{% for part in assignment.parts %}
<h2>Part {{ loop.index }}, <code>{{ part.function }}</code>:
{% set points = marks.points[loop.index0] %}
{{ "not decided" if points is none else "%g of %d" % (points, part.points) }}</h2>
<pre>{{ marks.messages[loop.index0] }}</pre>
{% endfor %}
{% endif %}
"""
_ESSAYS = """
<p>This is all that each student added, in the notebook's order, with its saved outputs.</p>
{% for assignment, submissions in essays | groupby("assignment") %}
<h2>{{ assignment }}</h2>
{% for each in submissions %}
<h3>{{ each.student }}: {{ each.file }}</h3>
{% if each.others %}
<p><mark>Also handed in:</mark> {{ each.others | join(", ") }}</p>
{% endif %}
{% for passage in each.writing %}
<article>
{% if passage.place %}<small>Under “{{ passage.place }}”</small>{% endif %}
{{ rendering.text(passage.text) | safe }}
{% if passage.code %}<pre>{{ passage.code }}</pre>{% endif %}
{% for bundle in passage.shown %}{{ rendering.output(bundle) | safe }}{% endfor %}
</article>
{% else %}
<p>No written answer.{{ " It may be in one of the other files." if each.others }}</p>
{% endfor %}
{% endfor %}
{% endfor %}
"""


def feedback(row: dict[str, Any], assignment: Any, marks: Any) -> bytes:
    title = f"Feedback on Assignment {assignment.number}"
    return _page(_FEEDBACK, title=title, row=row, assignment=assignment, marks=marks)


def essays(submissions: list[dict[str, Any]]) -> bytes:
    return _page(_ESSAYS, title="The written answers", essays=submissions, rendering=rendering)


def _page(body: str, **values: Any) -> bytes:
    template = Environment(autoescape=True, trim_blocks=True).from_string(_HEAD + body)
    return template.render(values).encode(errors="replace")
