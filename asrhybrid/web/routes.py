"""What the page can ask of a project. Recordings go by name, and times are in milliseconds."""

import json
import mimetypes
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from asrhybrid.project import texts, uploads
from asrhybrid.project.phrases import Phrase, Step
from asrhybrid.project.project import Project
from asrhybrid.runtime.errors import InputError, system_faults

STATIC = Path(__file__).with_name("static")

Field = Body(embed=True)  # a key of the request's JSON
Text = Annotated[str, Field]
OptionalText = Annotated[str | None, Field]
Number = Annotated[int, Field]
Flag = Annotated[bool, Field]
Format = Literal["eaf", "textgrid", "srt", "vtt", "txt", "csv", "model"]

_STATUS = {"missing": 404, "limit": 413, "protected": 409, "system": 507}


def create_app(project: Project, stop: Callable[[], object]) -> FastAPI:
    app = FastAPI(openapi_url=None)
    for routes in (_project_routes, _recording_routes, _transcript_routes, _job_routes):
        app.include_router(routes(project), prefix="/api")
    mimetypes.add_type("text/javascript", ".js")  # Windows's registry may say otherwise.
    app.mount("/static", StaticFiles(directory=STATIC))

    @app.get("/")
    def page() -> Response:
        return FileResponse(STATIC / "index.html")

    @app.post("/api/quit")
    def close() -> None:
        stop()

    @app.exception_handler(RequestValidationError)
    @app.exception_handler(OSError)
    @app.exception_handler(InputError)
    def explain(request: Request, error: Exception) -> Response:
        try:
            with system_faults():
                raise error
        except InputError as refusal:
            faults = refusal.faults
        except RequestValidationError:
            faults = InputError("malformed", None, "the request is not understood", "Reload the page.").faults
        return _json({"faults": list(map(project.folder.told, faults))}, _STATUS.get(faults[0].kind, 400))

    return app


def _json(content: object, status: int = 200) -> Response:
    """FastAPI's own encoding takes longer than reading a long transcript does."""
    return Response(json.dumps(content, separators=(",", ":")), status, media_type="application/json")


def _project_routes(project: Project) -> APIRouter:
    routes = APIRouter()

    @routes.get("/project")
    def overview() -> Response:
        files = sorted((STATIC / "locales").glob("*.json"))
        languages = {file.stem: json.loads(file.read_bytes())["language"] for file in files}
        return _json(project.overview() | {"languages": languages})

    @routes.post("/status")
    def status(tab: Text, recording: OptionalText = None, start: Number = -1) -> Response:
        project.editor.attend(tab, recording or "", start)
        known = project.catalogue.recordings.get(recording or "")
        return _json(project.status() | {"version": known and known.stamp})

    @routes.post("/preferences")
    def prefer(changes: dict[str, Any]) -> None:
        project.prefer(changes)

    @routes.post("/model")
    def use_model(number: Number) -> None:
        project.models.use(number)

    @routes.get("/matches")
    def matches(query: str) -> Response:
        return _json(texts.find_text(project.catalogue.entries(), query))

    return routes


def _recording_routes(project: Project) -> APIRouter:
    routes, catalogue, playback = APIRouter(), project.catalogue, project.playback

    @routes.get("/recordings")
    def recordings() -> Response:
        return _json(catalogue.listing())

    @routes.get("/room")
    def room(name: str, size: int) -> None:
        """A browser shows no answer that comes before its upload has ended, so it asks first."""
        uploads.require_room(project.folder, name, size)
        uploads.place_for(project.folder, name)

    @routes.put("/files")
    async def add_file(name: str, request: Request) -> Response:
        room(name, int(request.headers.get("content-length", 0)))
        with project.folder.scratch() as scratch:
            with (received := scratch / f"upload{Path(name).suffix}").open("wb") as file:
                try:
                    async for chunk in request.stream():
                        await run_in_threadpool(file.write, chunk)
                except ClientDisconnect:
                    return Response(status_code=400)
            return _json(await run_in_threadpool(project.add_file, received, name))

    @routes.post("/remove")
    def remove(recording: Text) -> Response:
        return _json({"place": project.remove(recording)})

    @routes.get("/sound")
    def sound(recording: str) -> Response:
        return _json(playback.prepare(catalogue.get(recording).audio))

    @routes.get("/peaks")
    def peaks(recording: str) -> Response:
        return Response(playback.peaks(catalogue.get(recording).audio), media_type="application/octet-stream")

    @routes.get("/clip")
    def clip(recording: str, start: int, end: int) -> Response:
        return Response(playback.clip(catalogue.get(recording).audio, start, end), media_type="audio/wav")

    return routes


def _transcript_routes(project: Project) -> APIRouter:
    routes, editor = APIRouter(), project.editor

    @routes.get("/transcript")
    def transcript(recording: str) -> Response:
        return _json(editor.read(recording))

    @routes.post("/edits")
    def edit(
        recording: Text, version: Text, changes: Annotated[list[list[tuple[Phrase | None, Phrase | None]]], Field]
    ) -> Response:
        return _json(editor.edit(recording, version, [[Step(*step) for step in change] for change in changes]))

    @routes.post("/speaker")
    def speaker(recording: Text, name: Text, tier: OptionalText = None) -> Response:
        return _json({"tier": editor.name_speaker(recording, tier, name), "transcript": editor.read(recording)})

    @routes.get("/versions")
    def versions(recording: str) -> Response:
        return _json([version._asdict() for version in editor.history(recording).versions()])

    @routes.post("/restore")
    def restore(recording: Text, time: Number) -> None:
        editor.restore(recording, time)

    return routes


def _job_routes(project: Project) -> APIRouter:
    routes = APIRouter()

    @routes.post("/draft")
    def draft(names: Annotated[list[str] | None, Field] = None, only_new: Flag = False, urgent: Flag = False) -> str:
        return project.draft(names, only_new=only_new, urgent=urgent).id

    @routes.post("/train")
    def train(start: Annotated[Literal["model", "best", "quick"], Field]) -> str:
        return project.train(start).id

    @routes.post("/search")
    def search(query: Text) -> str:
        return project.search(query).id

    @routes.post("/export")
    def export(format: Annotated[Format, Field], recording: OptionalText = None) -> str:
        return project.export(format, recording).id

    @routes.post("/stop")
    def stop(job: Text) -> None:
        project.jobs.stop(job)

    @routes.get("/result")
    def result(job: str) -> Response:
        return _json(project.jobs.get(job).result)

    @routes.get("/download")
    def download(job: str) -> Response:
        file = project.exported(job)
        return FileResponse(file, media_type="application/octet-stream", filename=file.name)

    return routes
