#include "server/rpc/server.h"

#include <chrono>
#include <condition_variable>
#include <list>
#include <map>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "grpcpp/ext/proto_server_reflection_plugin.h"
#include "grpcpp/resource_quota.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/server.h"
#include "grpcpp/server_builder.h"
#include "grpcpp/server_posix.h"
#include "proto/status_macros.h"
#include "proto/text.h"
#include "server/base/ticker.h"
#include "server/rpc/call.h"
#include "server/rpc/health.h"
#include "server/stream/limits.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {
namespace {

using google::protobuf::MethodDescriptor;
using google::protobuf::ServiceDescriptor;

// How long open calls have to end by themselves at shutdown.
constexpr std::chrono::milliseconds kGrace(500);

const ServiceDescriptor& ApiDescriptor() {
  return *v1::ScoreRequest::descriptor()->file()->service(0);
}

// Takes every method's messages as bytes, so that one Call class serves them
// all and a message that does not parse gets an error of its own. It takes them
// as streams, or gRPC would hold a call unseen until its request had come.
class RawService final : public grpc::Service {
 public:
  explicit RawService(const ServiceDescriptor& service) {
    for (int i = 0; i < service.method_count(); ++i) {
      paths_.push_back(absl::StrCat("/", service.full_name(), "/",
                                    service.method(i)->name()));
      AddMethod(new grpc::internal::RpcServiceMethod(
          paths_.back().c_str(), grpc::internal::RpcMethod::BIDI_STREAMING,
          nullptr));
      MarkMethodAsync(i);
    }
  }

  Call::Acceptor AcceptorFor(const MethodDescriptor& method,
                             grpc::ServerCompletionQueue* queue) {
    return [this, &method, queue](grpc::ServerContext* context,
                                  Call::Channel* channel, void* tag) {
      RequestAsyncBidiStreaming(method.index(), context, channel, queue, queue,
                                tag);
    };
  }

 private:
  std::list<std::string> paths_;
};

// gRPC follows the files by itself.
std::shared_ptr<grpc::ServerCredentials> CredentialsFrom(
    const SecretFiles& files) {
  namespace tls = grpc::experimental;
  if (!files.encrypts()) return grpc::InsecureServerCredentials();
  constexpr unsigned kRefreshSeconds = 1;
  tls::TlsServerCredentialsOptions options(
      std::make_shared<tls::FileWatcherCertificateProvider>(
          files.key, files.certificate, files.client_authority,
          kRefreshSeconds));
  options.watch_identity_key_cert_pairs();
  if (!files.client_authority.empty()) {
    options.watch_root_certs();
    options.set_cert_request_type(
        GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  }
  return tls::TlsServerCredentials(options);
}

// Bounds what strangers, and clients that have vanished, can make it hold.
void Harden(const RpcOptions& options, uint64_t memory_budget,
            grpc::ServerBuilder& builder) {
  constexpr int kThreadsForReflection = 16;
  grpc::ResourceQuota quota("sketchd");
  quota.Resize(
      std::max<uint64_t>(memory_budget / 8, 2 * uint64_t{kMaxRequestBytes}));
  quota.SetMaxThreads(kThreadsForReflection);
  builder.SetResourceQuota(quota);
  // gRPC expands a compressed message before it looks at its size.
  for (const auto algorithm : {GRPC_COMPRESS_DEFLATE, GRPC_COMPRESS_GZIP})
    builder.SetCompressionAlgorithmSupportStatus(algorithm, false);
  const auto idle_ms =
      static_cast<int>(std::chrono::milliseconds(options.idle_limit).count());
  builder.AddChannelArgument(GRPC_ARG_MAX_CONNECTION_IDLE_MS, idle_ms);
  // For health checks and reflection, which --max-calls does not count.
  builder.AddChannelArgument(
      GRPC_ARG_MAX_CONCURRENT_STREAMS,
      static_cast<int>(std::min<uint64_t>(options.max_calls + 100, INT32_MAX)));
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 120'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(
      GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 5'000);
}

class GrpcServer final : public RpcServer {
 public:
  GrpcServer(RpcOptions options, Backend backend, const Secrets& secrets)
      : options_(std::move(options)), backend_(backend), secrets_(secrets) {}
  ~GrpcServer() override;

  absl::Status Listen();
  const Address& address() const override { return address_; }
  void StopServing() override { health_.StopServing(); }

 private:
  void AwaitCall(const MethodDescriptor& method);
  absl::Status Admit(Call& call);
  void ExpireIdleCalls();

  const RpcOptions options_;
  const Backend backend_;
  const Secrets& secrets_;
  RawService api_service_{ApiDescriptor()};
  RawService health_service_{Health::Descriptor()};
  Health health_{ApiDescriptor().full_name()};
  // A probe must get its answer when the server is full, too.
  MemoryBudget health_memory_{16 << 20};
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::unique_ptr<grpc::Server> server_;
  std::vector<std::thread> pollers_;
  std::optional<Ticker> expiry_;
  Address address_;

  Mutex mutex_;
  std::condition_variable no_calls_;
  int64_t calls_ ABSL_GUARDED_BY(mutex_) =
      0;  // With those that await a client.
  std::map<Call*, std::weak_ptr<Call>> open_ ABSL_GUARDED_BY(mutex_);
};

absl::Status GrpcServer::Listen() {
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  int port = 0;
  if (options_.listen) {
    address_ = *options_.listen;
    builder.AddListeningPort(address_.ToString(),
                             CredentialsFrom(secrets_.CheckedFiles()), &port);
    Harden(options_, backend_.memory.total(), builder);
  }
  // Two servers sharing a port would each hold half of every stream.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  builder.RegisterService(&api_service_);
  builder.RegisterService(&health_service_);
  queue_ = builder.AddCompletionQueue();
  server_ = builder.BuildAndStart();
  if (server_ == nullptr) {
    return absl::UnavailableError(
        absl::StrCat("cannot listen on ", Quoted(address_.ToString()),
                     ": the port is taken, or the address is not one of this "
                     "machine's; choose another with --listen"));
  }
  address_.port = port;
  for (const ServiceDescriptor* service :
       {&ApiDescriptor(), &Health::Descriptor()}) {
    for (int i = 0; i < service->method_count(); ++i)
      AwaitCall(*service->method(i));
  }
  for (int i = 0; i < options_.network_threads; ++i) {
    pollers_.emplace_back([this] {
      void* tag = nullptr;
      for (bool ok = false; queue_->Next(&tag, &ok);) RunCompletion(tag, ok);
    });
  }
  if (options_.connection_fd >= 0) {
    grpc::AddInsecureChannelFromFd(server_.get(), options_.connection_fd);
  } else {
    expiry_.emplace(std::chrono::seconds(1), [this] { ExpireIdleCalls(); });
  }
  return absl::OkStatus();
}

absl::Status GrpcServer::Admit(Call& call) {
  const MutexLock lock(mutex_);
  if (open_.size() >= options_.max_calls)
    return Overloaded(absl::StrCat("it has reached its limit of ",
                                   Counted(options_.max_calls, "open call"),
                                   " (--max-calls)"));
  open_.emplace(&call, call.weak_from_this());
  ++backend_.stats.open_calls();
  return absl::OkStatus();
}

void GrpcServer::ExpireIdleCalls() {
  std::vector<std::weak_ptr<Call>> calls;
  {
    const MutexLock lock(mutex_);
    for (const auto& [address, call] : open_) calls.push_back(call);
  }
  for (const std::weak_ptr<Call>& call : calls) {
    if (const auto open = call.lock()) open->ExpireIfIdle(options_.idle_limit);
  }
}

void GrpcServer::AwaitCall(const MethodDescriptor& method) {
  {
    const MutexLock lock(mutex_);
    ++calls_;
  }
  const bool probe = method.service() == &Health::Descriptor();
  const std::shared_ptr<Call> call(
      probe ? new Call("Health" + method.name(), health_.MakeHandler(method),
                       secrets_.gate(), health_memory_, backend_.stats)
            : new Call(method.name(), MakeHandler(method.name(), backend_),
                       secrets_.gate(), backend_.memory, backend_.stats),
      [this](Call* ended) {
        {
          const MutexLock lock(mutex_);
          backend_.stats.open_calls() -=
              static_cast<int64_t>(open_.erase(ended));
        }
        delete ended;
        const MutexLock lock(mutex_);
        if (--calls_ == 0) no_calls_.notify_all();
      });
  call->Start((probe ? health_service_ : api_service_)
                  .AcceptorFor(method, queue_.get()),
              !method.client_streaming(),
              [this, &method, probe, &accepted = *call] {
                AwaitCall(method);
                return probe ? absl::OkStatus() : Admit(accepted);
              });
}

GrpcServer::~GrpcServer() {
  expiry_.reset();
  if (server_ != nullptr)
    server_->Shutdown(std::chrono::system_clock::now() + kGrace);
  {
    // A call may not use the queue once that is shut down.
    const MutexLock lock(mutex_);
    while (calls_ > 0) mutex_.Wait(no_calls_);
  }
  queue_->Shutdown();
  for (std::thread& poller : pollers_) poller.join();
}

}  // namespace

absl::StatusOr<std::unique_ptr<RpcServer>> RpcServer::Start(
    const RpcOptions& options, Backend backend, const Secrets& secrets) {
  auto server = std::make_unique<GrpcServer>(options, backend, secrets);
  RETURN_IF_ERROR(server->Listen());
  return server;
}

}  // namespace sketchd::server
