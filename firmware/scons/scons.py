"""What PlatformIO runs in place of the SCons that it would download."""

import SCons.Script

SCons.Script.main()
