"""Serves the recipe, with routes that reach the rest of Authlib."""

import os
from urllib.parse import urlsplit

from authlib.integrations.requests_client import OAuth2Session
from flask import request, session

from authlib_app import app, huudis, tokens


@app.get("/test/expire")
def expire():
    token = tokens[session["id"]]
    token["expires_at"] = 1
    return token


@app.get("/test/<kind>")
def call(kind):
    client = OAuth2Session(huudis.client_id, huudis.client_secret)
    method = {"introspection": client.introspect_token, "revocation": client.revoke_token}[kind]
    response = method(huudis.load_server_metadata()[kind + "_endpoint"], request.args["token"])
    return response.text, response.status_code


address = urlsplit(os.environ["APP_URL"])
app.run(address.hostname, address.port)
