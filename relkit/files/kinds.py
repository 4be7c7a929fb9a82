from relkit.files.loading import KINDS as KINDS  # moved
