"""Using the view as a person or a program would. Everything waits for a condition, never for a time."""

import http.client
import json
from urllib.parse import urlsplit

PATIENCE_S = 900
"""A first request compiles, perhaps on a busy machine."""


def request(address, path, body=None, **headers):
    """The status, the body and the headers. A body makes it a POST."""
    body = json.dumps(body) if isinstance(body, dict) else body
    headers = {"Content-Type": "application/json"} | {
        key.replace("_", "-"): each for key, each in headers.items()
    }
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=PATIENCE_S)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers
    finally:
        connection.close()


def ask(address, what, **body):
    status, content, _ = request(address, f"/api/{what}", body)
    assert status == 200, content
    return json.loads(content)


class Page:
    """Playwright's page, with the view's own gestures."""

    def __init__(self, browser, address):
        self._page, self.faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
        self.set_default_timeout(1000 * PATIENCE_S)
        self.on("pageerror", lambda error: self.faults.append(error.stack))
        self.on("console", lambda line: "Content Security" in line.text and self.faults.append(line.text))
        own = (address, "data:", "blob:")
        self.on("request", lambda asked: asked.url.startswith(own) or self.faults.append(asked.url))
        self.add_init_script(
            "document.addEventListener('frame', (event) => (window.lastFrame = event.detail))"
        )
        self.goto(address)
        self.settle()

    def __getattr__(self, name):
        return getattr(self._page, name)

    def settle(self, expected="ready"):
        """Waits until all that was asked for is drawn. Returns the last frame."""
        self.wait_for_selector("body:not([data-status=busy])", state="attached")
        # A figure is drawn again if its legend has changed its size, which the browser notices as it paints.
        self.evaluate("async () => { for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame) }")
        assert self.get_attribute("body", "data-status") == expected, self.text_content("#error")
        return self.evaluate("window.lastFrame")

    def middle_of(self, selector):
        box = self.locator(selector).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def drag(self, selector, right, down, steps=4):
        x, y = self.middle_of(selector)
        self.mouse.move(x, y)
        self.mouse.down()
        self.mouse.move(x + right, y + down, steps=steps)
        self.mouse.up()

    def table(self):
        """The table of methods as a person reads it."""
        return self.eval_on_selector_all(
            "#answers tr",
            """rows => rows.map(row => ({
                name: row.querySelector("button").textContent,
                ...Object.fromEntries(["status", "distance", "error", "pairs"].map(
                    column => [column, row.querySelector("." + column).textContent])),
            }))""",
        )
