// Browsers start no worker from a file: URL, so there the search runs in a hidden frame.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(url) {
      this.frame = Object.assign(document.createElement("iframe"), { hidden: true });
      document.body.append(this.frame);
      const scope = this.frame.contentWindow;
      scope.postMessage = (data) => this.onmessage?.({ data: structuredClone(data) });
      this.started = new Promise((onload) => {
        const script = scope.document.createElement("script");
        const onerror = (event) => this.onerror?.(event);
        scope.document.head.append(Object.assign(script, { src: url, onload, onerror }));
      });
    }

    postMessage(message) {
      const event = new MessageEvent("message", { data: structuredClone(message) });
      this.started.then(() => this.frame.contentWindow?.dispatchEvent(event));
    }

    terminate() {
      this.frame.remove();
    }
  };
}
