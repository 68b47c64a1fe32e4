#include "server/linalg/blas.h"

#include <cblas.h>

namespace sketchd::server {

std::string ConfigureBlas() {
  openblas_set_num_threads(1);
  return openblas_get_corename();
}

}  // namespace sketchd::server
