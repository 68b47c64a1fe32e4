// A gRPC server whose handlers do nothing: the most that the transport allows.
// Usage: idle_server HOST:PORT

#include <cstdio>

#include "client/common/process_tuning.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server.h"
#include "grpcpp/server_builder.h"
#include "sketchd/v1/service.grpc.pb.h"

namespace sketchd {
namespace {

class IdleService final : public v1::SketchService::Service {
  grpc::Status Ingest(
      grpc::ServerContext* /*context*/,
      grpc::ServerReaderWriter<v1::IngestResponse, v1::IngestRequest>* call)
      override {
    for (v1::IngestRequest request; call->Read(&request);) call->Write({});
    return grpc::Status::OK;
  }

  grpc::Status Score(grpc::ServerContext* /*context*/,
                     const v1::ScoreRequest* /*request*/,
                     v1::ScoreResponse* /*response*/) override {
    return grpc::Status::OK;
  }
};

}  // namespace
}  // namespace sketchd

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  sketchd::TuneProcess();
  sketchd::IdleService service;
  const auto server =
      grpc::ServerBuilder()
          .AddListeningPort(argv[1], grpc::InsecureServerCredentials())
          .RegisterService(&service)
          .BuildAndStart();
  if (server == nullptr) return 1;
  std::puts("listening");
  std::fflush(stdout);
  server->Wait();
}
