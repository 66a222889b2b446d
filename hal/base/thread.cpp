#include "hal/base/thread.h"

#include <pthread.h>

#include "hal/base/error.h"
#include "hal/base/log.h"

namespace camera3 {

static thread_local int ownThreadScopes = 0;

OwnThreadScope::OwnThreadScope()
{
    ownThreadScopes++;
}

OwnThreadScope::~OwnThreadScope()
{
    ownThreadScopes--;
}

bool OwnThreadScope::isActive()
{
    return ownThreadScopes > 0;
}

Thread::Thread(const char *name, std::function<void()> body)
    : thread_([name = std::string(name).substr(0, 15), body = std::move(body)] {
          pthread_setname_np(pthread_self(), name.c_str());
          const OwnThreadScope scope;
          try {
              body();
          } catch (const std::exception &error) {
              CAMERA3_LOG(Warning, "Thread %s ended early: %s", name.c_str(), error.what());
          }
      })
{
}

void Thread::join()
{
    if (thread_.joinable())
        thread_.join();
}

} // namespace camera3
