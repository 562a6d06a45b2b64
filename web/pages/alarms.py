from flask import Blueprint

blueprint = Blueprint("alarms", __name__)
