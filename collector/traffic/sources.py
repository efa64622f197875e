"""The sites, campaign names and click ids that mark a traffic channel, or that mark none."""


def _by_word(**channels: str) -> dict[str, str]:
    return {word: channel for channel, words in channels.items() for word in words.split()}


# A host matches with its subdomains, the longest entry first. Android apps go by package name.
HOSTS = _by_word(
    search="""
        bing.com duckduckgo.com baidu.com ecosia.org search.brave.com startpage.com qwant.com
        kagi.com naver.com daum.net seznam.cz sogou.com so.com ask.com search.aol.com ya.ru
        mojeek.com coccoc.com com.google.android.googlequicksearchbox
    """,
    social="""
        facebook.com fb.com fb.me messenger.com instagram.com threads.net threads.com
        twitter.com x.com t.co linkedin.com lnkd.in reddit.com redd.it youtube.com youtu.be
        tiktok.com pinterest.com pin.it snapchat.com bsky.app mastodon.social tumblr.com
        news.ycombinator.com lobste.rs quora.com discord.com twitch.tv t.me telegram.org
        whatsapp.com wa.me vk.com weibo.com xing.com blog.naver.com cafe.naver.com
        com.linkedin.android com.reddit.frontpage com.twitter.android com.facebook.katana
        com.instagram.android com.pinterest org.telegram.messenger
    """,
    email="""
        outlook.live.com outlook.office.com outlook.office365.com outlook.com
        app.fastmail.com app.hey.com mail.ru com.google.android.gm com.microsoft.office.outlook
    """,
    ai="""
        chatgpt.com chat.openai.com claude.ai perplexity.ai gemini.google.com
        notebooklm.google.com copilot.microsoft.com copilot.com chat.deepseek.com grok.com
        chat.mistral.ai meta.ai poe.com you.com phind.com
    """,
    paid="googleadservices.com googlesyndication.com doubleclick.net taboola.com outbrain.com",
)

# Search engines with a domain in each country. Their other subdomains are not searches.
NATIONAL_SEARCH_HOST = (
    r"(?:(?:m\.|images\.)?(?:google|yandex)|(?:[a-z]+\.)?search\.yahoo|yahoo)"
    r"\.(?:com|(?:com?\.)?[a-z]{2})"
)

SOURCES = _by_word(
    search="google bing duckduckgo yahoo yandex baidu ecosia naver",
    social="""
        facebook fb instagram ig threads twitter x linkedin reddit youtube tiktok pinterest
        snapchat bluesky mastodon hackernews hn discord telegram whatsapp
    """,
    email="email e-mail mail newsletter mailchimp klaviyo sendgrid brevo hs_email gmail",
    ai="chatgpt openai claude perplexity gemini copilot deepseek grok",
    paid="adwords googleads google_ads google-ads bingads facebook_ads meta_ads",
)

# Words of `utm_medium`, strongest channel first: "paid_social" is paid.
MEDIUMS = _by_word(
    paid="""
        paid cpc ppc cpm cpv cpa cpl sem ad ads display banner retargeting remarketing sponsored
        paidsearch paidsocial
    """,
    affiliate="affiliate affiliates",
    email="email mail newsletter",
    social="social sm socialmedia",
    ai="ai llm",
    search="seo search",
    referral="referral",
)

CLICK_IDS = _by_word(
    paid="gclid gbraid wbraid dclid gad_source msclkid ttclid twclid li_fat_id rdt_cid sccid yclid",
    affiliate="irclickid cjevent awc sscid",
    email="mc_cid mc_eid _hsenc mkt_tok",
    # Meta adds these to every link, paid or not.
    social="fbclid igshid",
)

# Under these, each subdomain is somebody else's site: example.co.uk, example.github.io.
NATIONAL_SECOND_LEVELS = frozenset(
    {"ac", "co", "com", "edu", "go", "gob", "gov", "govt", "ltd", "me", "ne", "net", "or", "org"}
)
_SHARED_DOMAINS = """
    github.io gitlab.io vercel.app netlify.app pages.dev workers.dev herokuapp.com web.app
    firebaseapp.com appspot.com azurewebsites.net cloudfront.net fly.dev onrender.com
    myshopify.com wordpress.com blogspot.com substack.com medium.com wixsite.com
    squarespace.com webflow.io framer.app notion.site readthedocs.io ghost.io
"""
SHARED_DOMAINS = frozenset(_SHARED_DOMAINS.split())

# Where a site sends its visitors to pay or to sign in. `*.` leaves out the company's own site.
_DETOURS = """
    buy.stripe.com connect.stripe.com hooks.stripe.com invoice.stripe.com js.stripe.com
    donate.stripe.com book.stripe.com paypal.com paypal.me braintreegateway.com *.adyen.com
    adyenpayments.com klarna.com klarnapayments.com sofort.com mollie.com buy.paddle.com
    *.lemonsqueezy.com *.chargebee.com *.recurly.com onfastspring.com 2checkout.com square.link
    afterpay.com clearpay.co.uk affirm.com *.gocardless.com api.razorpay.com *.payu.com payu.in
    mercadopago.com mercadopago.com.br mercadopago.com.ar mercadopago.com.mx alipay.com
    *.worldpay.com opayo.co.uk sagepay.com *.authorize.net redsys.es przelewy24.pl ideal.nl
    saferpay.com vipps.no trustly.com cardinalcommerce.com arcot.com
    appleid.apple.com idmsa.apple.com account.live.com b2clogin.com ciamlogin.com *.auth0.com
    *.okta.com okta-emea.com *.onelogin.com duosecurity.com amazoncognito.com accounts.dev
    authkit.app api.workos.com *.kinde.com supabase.co cloudflareaccess.com id.atlassian.com
    access.line.me nid.naver.com kauth.kakao.com open.weixin.qq.com
"""
DETOUR_HOSTS = frozenset(_DETOURS.split())
# Subdomains that do the same for anybody: checkout.stripe.com, accounts.google.de, a bank's acs.
DETOUR_SUBDOMAIN = (
    r"(?:checkout|pay|payments?|billing|3ds|3dsecure|acs|accounts|login|signin|o?auth|sso|idp)\d*\."
)
# Sites that also send visitors of their own, when the referrer has its path.
DETOUR_PATH = r"/(?:login/oauth|dialog/oauth|oauth2?/(?:v\d/)?authoriz\w+)\b"
