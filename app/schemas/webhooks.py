"""Webhooks and their deliveries."""

from typing import ClassVar, Literal, get_args

from pydantic import ConfigDict, Field

from app.schemas.common import Answer, CodedWarning, Id, Page, Request, Time, patch_of

Event = Literal["anomaly.raised", "forecast.issued", "job.failed"]


class WebhookSpec(Request):
    """Where to post which events."""

    id: Id
    url: str = Field(max_length=2000, description="Its host must be listed in ENBASE_WEBHOOK_HOSTS.")
    events: list[Event] = Field(list(get_args(Event)), min_length=1, max_length=20)
    enabled: bool = Field(True, description="Whether it gets messages. An answer of 410 Gone turns it off.")


class WebhookIn(WebhookSpec):
    """A webhook to register."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"id": "alerts", "url": "https://alerts.example.com/enbase"}]}
    )

    secret: str | None = Field(
        None,
        pattern=r"^[!-~]{16,200}$",
        repr=False,
        description="What signs its messages; by default a new one.",
    )


WebhookPatch = patch_of(WebhookIn)


class Webhook(WebhookSpec):
    """A webhook as stored, without its secret."""

    created_at: Time
    warnings: list[CodedWarning]


class NewWebhook(Webhook):
    """A webhook with its secret, which is never shown again."""

    secret: str = Field(repr=False)


class Webhooks(Page):
    """Webhooks in order of id."""

    table: ClassVar = "webhooks"

    webhooks: list[Webhook]


class Delivery(Answer):
    """A message to a webhook."""

    id: str = Field(description="Sent as the header `webhook-id`, the same at every attempt.")
    event: Event
    status: Literal["pending", "delivered", "failed"]
    attempts: int
    error: str | None = Field(description="Why the last attempt failed.")
    created_at: Time
    next_attempt_at: Time | None


class Deliveries(Page):
    """A webhook's messages, newest first."""

    table: ClassVar = "deliveries"

    deliveries: list[Delivery]
