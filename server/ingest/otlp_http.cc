#include "server/ingest/otlp_http.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/common/utf8.h"
#include "google/protobuf/util/json_util.h"
#include "otlp/metrics.pb.h"
#include "server/ingest/otlp_decoder.h"

namespace sketchd::server {
namespace {

constexpr char kProtobufType[] = "application/x-protobuf";
constexpr char kJsonType[] = "application/json";

bool IsGzipped(const HttpRequest& request) {
  return absl::EqualsIgnoreCase(request.Header("content-encoding"), "gzip");
}

HttpResponse Encoded(const HttpRequest& request, int code,
                     const google::protobuf::Message& message) {
  if (request.MediaType() != kJsonType)
    return {code, message.SerializeAsString(), kProtobufType};
  HttpResponse response{code, "", kJsonType};
  return google::protobuf::util::MessageToJsonString(message, &response.body)
                 .ok()
             ? response
             : HttpResponse{code, "{}", kJsonType};
}

// A stream counts the samples that it loses, and some data points gave two.
int64_t PointsAmong(uint64_t samples, const DecodedOtlp& decoded) {
  if (samples == 0) return 0;
  double all = 0;
  for (const StreamSamples& stream : decoded.samples.streams)
    all += std::ssize(stream.samples.values);
  return std::llround(std::ceil(static_cast<double>(samples) *
                                (all - static_cast<double>(decoded.sums)) /
                                all));
}

}  // namespace

std::optional<HttpResponse> OtlpHttp::CheckHeaders(
    const HttpRequest& request) const {
  if (request.MediaType() != kProtobufType && request.MediaType() != kJsonType)
    return HttpResponse::Text(415,
                              "this takes OTLP, as Content-Type: "
                              "application/x-protobuf or application/json");
  const std::string encoding = request.Header("content-encoding");
  if (!encoding.empty() && !absl::EqualsIgnoreCase(encoding, "identity") &&
      !IsGzipped(request))
    return HttpResponse::Text(415,
                              "this takes Content-Encoding: gzip, or none");
  return std::nullopt;
}

HttpResponse OtlpHttp::Respond(const HttpRequest& request,
                               const std::string& body, Principal& principal,
                               const Sender& sender) {
  const absl::StatusOr<DecodedOtlp> decoded =
      DecodeOtlp(body, {request.MediaType() == kJsonType, IsGzipped(request)},
                 parts_.namer, parts_.memory);
  if (!decoded.ok()) return Refusal(decoded.status());
  const absl::StatusOr<Losses> losses =
      Deliver(decoded->samples, principal, sender);
  if (!losses.ok()) return Refusal(losses.status());
  otlp::ExportResponse response;
  if (!losses->description.empty()) {
    auto& partial = *response.mutable_partial_success();
    partial.set_rejected_data_points(std::ssize(decoded->samples.invalid) +
                                     PointsAmong(losses->in_streams, *decoded));
    partial.set_error_message(utf8::replace_invalid(losses->description));
  } else if (std::any_of(decoded->samples.streams.begin(),
                         decoded->samples.streams.end(),
                         [](const auto& stream) {
                           return stream.name == "none/none";
                         })) {
    // With nothing rejected, the specification makes this a warning.
    response.mutable_partial_success()->set_error_message(
        "a resource has no service.name, service.instance.id or host.name, so "
        "all such "
        "senders are mixed in the stream none/none; in a Collector, add the "
        "resourcedetection processor");
  }
  return Encoded(request, 200, response);
}

HttpResponse OtlpHttp::FormatRefusal(const HttpRequest& request,
                                     HttpResponse refusal) const {
  // Whoever sends neither encoding is best served by plain text.
  if (request.MediaType() != kProtobufType && request.MediaType() != kJsonType)
    return refusal;
  otlp::Status status;
  absl::StripTrailingAsciiWhitespace(&refusal.body);
  status.set_message(utf8::replace_invalid(refusal.body));
  return Encoded(request, refusal.code, status);
}

}  // namespace sketchd::server
