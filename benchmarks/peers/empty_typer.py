import typer

app = typer.Typer()


@app.command()
def main(beta: float = 0.3):
    pass


app()
