// Makes a loaded library finish an exception with the unwinder that began it.
//
// libgcc and libunwind export the same functions, and GStreamer brings libunwind into the process. If
// libstdc++ was loaded before that, as by "import cv2" before "import gi", it throws through libgcc. Our
// library is loaded later and would resume through libunwind after each destructor, which crashes. So the
// linker's --wrap sends two calls here: the first shows which unwinder is at work, and the second goes to
// that one.
#include <atomic>
#include <cstdint>
#include <dlfcn.h>
#include <unwind.h>

namespace camera3 {

using ResumeUnwinding = void(_Unwind_Exception *);
using Personality = _Unwind_Reason_Code(int, _Unwind_Action, uint64_t, _Unwind_Exception *,
                                        _Unwind_Context *);

ResumeUnwinding linkedResume asm("__real__Unwind_Resume");
ResumeUnwinding wrappedResume asm("__wrap__Unwind_Resume");
Personality linkedPersonality asm("__real___gxx_personality_v0");
Personality wrappedPersonality asm("__wrap___gxx_personality_v0");

namespace {

std::atomic<ResumeUnwinding *> matchingResume = nullptr;

ResumeUnwinding *resumeOfLibraryAt(const void *address)
{
    Dl_info library{};
    void *handle = dladdr(address, &library) ? dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : nullptr;
    if (!handle)
        return linkedResume;
    void *resume = dlsym(handle, "_Unwind_Resume");
    dlclose(handle);
    return resume ? reinterpret_cast<ResumeUnwinding *>(resume) : linkedResume;
}

} // namespace

// The unwinder calls this for each of our functions before it runs that function's destructors.
_Unwind_Reason_Code wrappedPersonality(int version, _Unwind_Action actions, uint64_t kind,
                                       _Unwind_Exception *exception, _Unwind_Context *context)
{
    if (!matchingResume)
        matchingResume = resumeOfLibraryAt(__builtin_return_address(0));
    return linkedPersonality(version, actions, kind, exception, context);
}

void wrappedResume(_Unwind_Exception *exception)
{
    ResumeUnwinding *resume = matchingResume;
    (resume ? resume : linkedResume)(exception);
}

} // namespace camera3
