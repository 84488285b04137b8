// With no validatorUrl, the page asks nothing of any other server.
window.SwaggerUIBundle({ url: "/openapi.json", dom_id: "#openapi", validatorUrl: null });
