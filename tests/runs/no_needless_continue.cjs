// Loaded into Azurite, so that a request without a body gets no "100 Continue", as HTTP allows.
//
// If Arrow's client reads that together with the final answer, it waits until the server closes
// the idle connection, and then asks again. On loopback that is frequent, and costs 7 s each time.
const { prototype } = require("node:http").ServerResponse;
const { writeContinue } = prototype;

prototype.writeContinue = function (...options) {
  if (this.req.headers["content-length"] !== "0") writeContinue.apply(this, options);
};
