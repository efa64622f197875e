"""Cohorts."""

from marshmallow import fields

from collector.documents.fields import Document, shown, text, time


class Cohort(Document):
    id = text()
    name = text()
    who = shown(fields.List(fields.Dict()))
    created_at = time()
