from dashboard import state
from dashboard.widgets import page_file


def visitor_of(app):
    if "token" not in app.session_state:
        app.session_state["token"] = state.new_token()
    return state.find(app.session_state["token"])


def show(app, page):
    """Draw a page once the visitor's jobs are over."""
    for job in list(visitor_of(app).jobs.values()):
        job.wait()
    if not app.main.children:
        app.run()
    app.switch_page(page_file(page)).run()
    assert not app.exception
    return app
