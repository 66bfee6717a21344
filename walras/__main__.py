from walras.cli import app

app(prog_name="walras")
