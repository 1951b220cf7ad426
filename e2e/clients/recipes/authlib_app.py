import os
import secrets
import threading
from urllib.parse import urlencode

from authlib.integrations.flask_client import OAuth
from flask import Flask, redirect, session, url_for

app = Flask(__name__)
app.config.update(SECRET_KEY=os.environ["AUTH_SECRET"], SESSION_COOKIE_SAMESITE="Lax")
tokens = {}  # by browser; a real app keeps them in its database
refreshing = threading.Lock()

huudis = OAuth(app).register(
    "huudis",
    client_id=os.environ["CLIENT_ID"],
    client_secret=os.environ["CLIENT_SECRET"],
    server_metadata_url=os.environ["ISSUER"] + "/.well-known/openid-configuration",
    client_kwargs={"scope": "openid profile email", "code_challenge_method": "S256"},
    update_token=lambda token, **_: tokens[session["id"]].update(token),
)


@app.get("/")
def home():
    if session.get("id") not in tokens:
        return huudis.authorize_redirect(url_for("callback", _external=True))
    with refreshing:  # Authlib refreshes an expired token inside the call
        return huudis.userinfo(token=tokens[session["id"]])


@app.get("/callback")
def callback():
    token = huudis.authorize_access_token()  # also verifies the ID token
    session["id"] = secrets.token_urlsafe()
    tokens[session["id"]] = token
    return redirect("/")


@app.post("/logout")
def logout():
    token = tokens.pop(session.pop("id"))
    endpoint = huudis.load_server_metadata()["end_session_endpoint"]
    return redirect(endpoint + "?" + urlencode({"id_token_hint": token["id_token"]}), 303)
