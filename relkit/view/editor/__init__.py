"""The half of the workbench in which a user enters, uploads, edits and keeps a model."""

from relkit.view.editor.drafts import Drafts as Drafts
from relkit.view.editor.form import Editor as Editor
from relkit.view.editor.form import download_link as download_link
